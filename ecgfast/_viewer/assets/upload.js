// Sends the chosen or dropped files as one request, which the browser streams from the disk.
const input = document.getElementById("upload");
const note = document.getElementById("upload-note");

function say(text, failed = false) {
  note.textContent = text;
  note.classList.toggle("failed", failed);
}

async function upload(files) {
  if (!files.length) return;
  const body = new Blob(files);
  if (body.size > Number(input.dataset.limit)) {
    const limit = input.dataset.limit / 1e6;
    return say(`An upload is limited to ${limit} MB. Start the viewer on the file's folder.`, true);
  }
  const query = new URLSearchParams(files.flatMap((f) => [["name", f.name], ["size", f.size]]));
  say("Uploading…");
  try {
    const reply = await fetch(`/upload/${input.dataset.token}?${query}`, { method: "POST", body });
    say(reply.ok ? "" : await reply.text(), !reply.ok);
  } catch {
    say("The upload failed. Choose files, not a folder, and check that the viewer is running.", true);
  }
}

input.addEventListener("change", async () => {
  await upload([...input.files]);
  input.value = "";
});
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  event.preventDefault();
  upload([...event.dataTransfer.files]);
});
