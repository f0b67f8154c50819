
// At the desk the next scan replaces the last one, also after a refusal.
function awaitScan(field = document.querySelector('[data-scan] [autofocus]')) {
  field?.focus();
  field?.select();
}

awaitScan();
document.addEventListener('change', ({ target }) => {
  if (target.matches('[data-scan] #acknowledged:checked')) awaitScan(target.form.elements.barcode);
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
