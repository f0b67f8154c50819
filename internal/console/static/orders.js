
// The running total follows what is typed under data-counts. The server works it out, and only data-total is replaced.
let totalsAsked = 0;

async function updateTotals(form) {
  const turn = ++totalsAsked;
  form.querySelector('#running-total').setAttribute('aria-busy', 'true');
  await new Promise((resume) => setTimeout(resume, 300));
  const sent = typedInto(form).toString();
  const page = turn === totalsAsked && !form.dataset.sent && await drawn(form, sent, 'total').catch(() => null);
  if (turn !== totalsAsked) return;
  // A redraw may have filled in fields meanwhile.
  if (page && sent !== typedInto(form).toString()) return updateTotals(form);
  for (const part of form.querySelectorAll('[data-total]')) {
    const fresh = page && page.getElementById(part.id);
    if (fresh) part.replaceChildren(...fresh.childNodes);
    part.removeAttribute('aria-busy');
  }
}

document.addEventListener('input', ({ target }) => {
  if (target.matches('[data-counts] :not([data-redraw])')) updateTotals(target.form);
});

// Choosing a location in an empty row of the grid means a copy for it.
document.addEventListener('change', ({ target }) => {
  const quantities = target.matches('.copies [name$=".locationId"]') ? Array.from(target.closest('tr').querySelectorAll('input')) : [];
  if (!target.value || !quantities.length || quantities.some((quantity) => quantity.value)) return;
  quantities[0].value = '1';
  quantities[0].dispatchEvent(new Event('input', { bubbles: true }));
});

// Enter in a field under data-enter presses the button beside it. In a table of fields it moves down the column.
document.addEventListener('submit', (event) => {
  const { target: form, submitter } = event;
  const typedIn = document.activeElement;
  if (!submitter?.matches('.unseen') || !typedIn.matches('[data-enter] input, .cells input')) return;
  event.preventDefault();
  const cell = typedIn.closest('td');
  if (!cell) return redraw(form, typedIn.closest('[data-enter]').querySelector('button').value);
  const below = cell.parentElement.nextElementSibling?.cells[cell.cellIndex].querySelector('input:not([type="hidden"])') ?? form.querySelector('.primary');
  below.focus();
  below.select?.();
}, { capture: true });
