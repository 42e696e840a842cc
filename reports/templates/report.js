for (const input of document.querySelectorAll("input[data-filters]")) {
  const table = document.getElementById(input.dataset.filters);
  const rows = [...table.tBodies[0].rows];
  const headers = [...table.tHead.rows[0].cells];
  const texts = new Map(rows.map((row) => [row, [...row.cells].map((c) => c.textContent).join(" ").toLowerCase()]));

  const filter = () => {
    const words = input.value.toLowerCase().split(/\s+/);
    for (const row of rows) row.hidden = !words.every((word) => texts.get(row).includes(word));
    const shown = rows.filter((row) => !row.hidden).length;
    input.closest("p").querySelector("output").textContent = `${shown} of ${rows.length} rows`;
  };
  input.addEventListener("input", filter);
  filter();

  const collator = new Intl.Collator("en", { numeric: true });
  headers.forEach((header, column) => header.addEventListener("click", () => {
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of headers) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    rows.sort((first, second) => {
      const [a, b] = [first.cells[column], second.cells[column]];
      if (header.classList.contains("t")) return sign * collator.compare(a.textContent, b.textContent);
      // Cells without a figure go last, either way.
      if (!a.dataset.key || !b.dataset.key) return !a.dataset.key - !b.dataset.key;
      return sign * (a.dataset.key - b.dataset.key);
    });
    table.tBodies[0].append(...rows);
  }));
}
