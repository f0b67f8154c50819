
// A table that is too wide for a phone becomes a list, with each cell under its column's name. One that still scrolls
// sideways can be reached by keyboard.
function fitTables() {
  const narrow = matchMedia('(max-width: 36rem)').matches;
  for (const frame of document.querySelectorAll('.table')) {
    const head = frame.querySelector('thead');
    if (!narrow) frame.classList.remove('stacked');
    if (narrow && frame.scrollWidth > frame.clientWidth && head?.rows.length === 1 && !frame.querySelector('table.grid')) {
      const names = Array.from(head.rows[0].cells).flatMap((cell) => Array(cell.colSpan).fill(cell.querySelector(':scope > .unseen') ? '' : cell.textContent.trim()));
      for (const row of frame.querySelectorAll('tbody tr, tfoot tr')) {
        let column = 0;
        for (const cell of row.cells) {
          if (cell.colSpan === 1 && cell.tagName === 'TD' && names[column]) cell.dataset.column = names[column];
          column += cell.colSpan;
        }
      }
      frame.classList.add('stacked');
    }
    if (frame.scrollWidth > frame.clientWidth || frame.scrollHeight > frame.clientHeight) frame.tabIndex = 0;
  }
}

fitTables();
addEventListener('resize', fitTables);
new MutationObserver(fitTables).observe(document.querySelector('main'), { childList: true, subtree: true });
