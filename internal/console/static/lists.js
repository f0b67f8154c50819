
// The checkbox at the head of a list, and the one for all of its pages, follow those of its rows and lead them.
document.addEventListener('change', ({ target }) => {
  if (!['tick', 'wholePage', 'wholeList'].includes(target.name)) return;
  const { wholePage, wholeList } = target.form.elements;
  const rows = Array.from(target.form.querySelectorAll('[type="checkbox"][name="tick"]'));
  if (target.name !== 'tick') rows.forEach((row) => { row.checked = target.checked; });
  wholePage.checked = rows.every((row) => row.checked);
  if (wholeList && !wholePage.checked) wholeList.checked = false;
});
