
// At the desk the next scan replaces the last one, also after a refusal.
function awaitScan(field = document.querySelector('[data-scan] [autofocus]')) {
  field?.focus();
  field?.select();
}

awaitScan();
document.addEventListener('change', ({ target }) => {
  if (target.matches('[data-scan] #acknowledged:checked')) awaitScan(target.form.elements.barcode);
});
