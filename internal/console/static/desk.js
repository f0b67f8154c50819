
// At the desk the next scan replaces the last one, also after a refusal.
function awaitScan(field = document.querySelector('[data-scan] [autofocus]')) {
  field?.focus();
  field?.select();
}

awaitScan();
document.addEventListener('change', ({ target }) => {
  if (target.matches('[data-scan] #acknowledged:checked')) awaitScan(target.form.querySelector('.scan input'));
});

// Where several pieces are received, a scanner's Enter leads to the next barcode, and after the last to the button.
document.querySelector('.parcel')?.addEventListener('submit', (event) => {
  const scanned = document.activeElement;
  if (!event.submitter?.matches('.unseen') || !scanned.matches('[type="text"]')) return;
  event.preventDefault();
  if (scanned.value.trim()) scanned.closest('tr').querySelector('[type="checkbox"]').checked = true;
  const stops = Array.from(event.target.querySelectorAll('[type="text"], .primary'));
  const next = stops[stops.indexOf(scanned) + 1];
  next.focus();
  next.select?.();
});

// Where an issue gets an item, Enter after its number leads to the barcode.
document.querySelector('.issue')?.addEventListener('submit', (event) => {
  const { barcode, createItem } = event.target.elements;
  const numbering = document.activeElement.matches('#enumeration, #chronology');
  if (!event.submitter?.matches('.unseen') || !numbering || barcode.value || !Array.from(createItem ?? []).some((box) => box.checked)) return;
  event.preventDefault();
  barcode.focus();
});
