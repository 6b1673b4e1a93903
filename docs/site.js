// Marks the tables that site.css shows as cards on a phone, and gives each cell its heading.
document.addEventListener("DOMContentLoaded", () => {
  for (const table of document.querySelectorAll("article table.docutils")) {
    const headings = [...table.querySelectorAll("thead th")].map((th) => th.textContent.trim());
    const cells = [...table.querySelectorAll("td")];
    const fits = table.offsetWidth <= table.parentElement.clientWidth;
    if (fits && headings.length <= 6 && cells.every((cell) => cell.textContent.length <= 40)) continue;
    table.classList.add("cards");
    for (const cell of cells) {
      cell.classList.toggle("blank", !cell.textContent.trim());
      if (headings.length > 2 && headings[cell.cellIndex]) cell.dataset.label = headings[cell.cellIndex];
    }
  }
});
