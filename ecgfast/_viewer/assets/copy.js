// The button carries the command as its tag.
export default async (_, event) => {
  const button = event.origin;
  const say = (label) => button.setv({ label }, { sync: false });
  try {
    await navigator.clipboard.writeText(button.tags[0]);
    say("Copied");
  } catch {
    say("Select it and press Ctrl+C");
  }
  setTimeout(() => say("Copy command"), 2000);
};
