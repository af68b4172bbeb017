// Sorts a table by the column whose heading is clicked. Empty cells go last in either direction.
const collator = new Intl.Collator("en", { numeric: true });

function sortKey(cell, numeric) {
  const text = cell.dataset.key ?? cell.textContent.trim();
  if (!numeric) return text || null;
  const value = parseFloat(text.replaceAll(",", "").replaceAll("−", "-"));
  return Number.isNaN(value) ? null : value;
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const numeric = heading.classList.contains("n");
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const rows = Array.from(body.rows, (row) => [sortKey(row.cells[heading.cellIndex], numeric), row]);
  rows.sort(([a], [b]) => {
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * (numeric ? a - b : collator.compare(a, b));
  });
  body.replaceChildren(); // moving rows within a long table, one by one, is slow
  for (const [, row] of rows) body.append(row);
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

for (const heading of document.querySelectorAll(".sortable thead th")) {
  heading.addEventListener("click", () => sortBy(heading));
}
