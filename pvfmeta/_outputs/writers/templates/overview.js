const table = document.getElementById("overview");
const rows = [...table.tBodies[0].rows];
const [search, count] = ["search", "count"].map((id) => document.getElementById(id));
const filters = [...document.querySelectorAll(".filter")];

function filter() {
  const words = search.value.toLowerCase().split(/\s+/);
  for (const row of rows) {
    const text = row.textContent.toLowerCase();
    const wanted = filters.every((box) => !box.checked || row.classList.contains(box.value));
    row.hidden = !(wanted && words.every((word) => text.includes(word)));
  }
  count.textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} shown.`;
}

function sortBy(header) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const sorted = [...rows].sort((first, second) => {
    const cells = [first, second].map((row) => row.cells[header.cellIndex]);
    const [a, b] = cells.map((cell) => cell.dataset.key ?? cell.textContent);
    if (!a || !b) return !a - !b;  // empty cells come last either way
    return sign * ("key" in cells[0].dataset ? a - b : a.localeCompare(b));
  });
  table.tBodies[0].append(...sorted);
}

search.addEventListener("input", filter);
for (const box of filters) box.addEventListener("change", filter);
for (const header of table.tHead.rows[0].cells) header.addEventListener("click", () => sortBy(header));
filter();
