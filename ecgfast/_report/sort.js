// Sorts the index by the column whose heading is clicked. Unknown values stay at the bottom.
const body = document.querySelector("tbody");
const ranked = [...body.rows];
const headings = [...document.querySelectorAll("th")];
const names = new Intl.Collator(undefined, { numeric: true });
const NAME = 0;
const NEED = 1;

function sortBy(column, descending) {
  const keyed = ranked.map((row, place) => {
    const cell = row.cells[column];
    if (column === NAME) return [cell.textContent, row];
    return [column === NEED ? -place : parseFloat(cell.dataset.n), row];
  });
  const sign = descending ? -1 : 1;
  keyed.sort(([a], [b]) => {
    if (column === NAME) return sign * names.compare(a, b);
    return isNaN(a) || isNaN(b) ? isNaN(a) - isNaN(b) : sign * (a - b);
  });
  body.replaceChildren();
  for (const [, row] of keyed) body.append(row);
  for (const heading of headings) heading.removeAttribute("aria-sort");
  headings[column].setAttribute("aria-sort", descending ? "descending" : "ascending");
}

headings[NEED].setAttribute("aria-sort", "descending");
headings.forEach((heading, column) =>
  heading.addEventListener("click", () => {
    const now = heading.getAttribute("aria-sort");
    sortBy(column, now ? now === "ascending" : column !== NAME);
  }),
);
