
// A select with many choices is searched by typing. It stays the form's control: a click or a letter lays a search box over it.

const isLongSelect = (element) => element.matches?.('select:enabled') && element.options.length > 15;
const folded = (text) => text.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase().trim();

// matchingOptions returns the options that have every word: first an equal one, then those that begin so.
function matchingOptions(select, typed) {
  const phrase = folded(typed);
  const rank = (text) => (text === phrase ? 0 : text.startsWith(phrase) ? 1 : 2);
  return Array.from(select.options, (option) => [option, folded(option.text)])
    .filter(([, text]) => phrase.split(/\s+/).every((word) => text.includes(word)))
    .sort(([, a], [, b]) => (phrase ? rank(a) - rank(b) : 0))
    .map(([option]) => option);
}

function openFinder(select, typed) {
  const make = (tag, attributes) => {
    const element = document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    return element;
  };
  const label = select.labels[0]?.textContent.replace(/\s*\*$/, '') ?? select.ariaLabel;
  const finder = make('div', { class: 'finder' });
  const box = make('input', {
    role: 'combobox', 'aria-label': label, 'aria-expanded': 'true', 'aria-controls': 'finder-choices', 'aria-autocomplete': 'list',
    autocomplete: 'off', placeholder: 'Type to search',
  });
  const list = make('ul', { id: 'finder-choices', role: 'listbox', 'aria-label': label, tabindex: '-1' });
  const count = make('p', { role: 'status', class: 'hint' });
  const before = select.value;
  let found, active;

  const activate = (i) => {
    list.children[active]?.setAttribute('aria-selected', 'false');
    active = Math.max(0, Math.min(i, found.length - 1));
    select.value = found[active]?.value ?? before;
    box.setAttribute('aria-activedescendant', list.children[active]?.id ?? '');
    list.children[active]?.setAttribute('aria-selected', 'true');
    list.children[active]?.scrollIntoView({ block: 'nearest' });
  };
  const search = () => {
    found = matchingOptions(select, box.value);
    list.replaceChildren(...found.map((option, i) =>
      Object.assign(make('li', { id: `finder-choice-${i}`, role: 'option', 'aria-selected': 'false' }), { textContent: option.text || 'None' })));
    count.textContent = found.length ? `${found.length} of ${select.options.length}` : 'Nothing matches';
    activate(box.value.trim() ? 0 : found.findIndex((option) => option.value === before));
  };
  const close = (refocus) => {
    box.onblur = null;
    if (refocus) select.focus();
    finder.remove();
    if (select.value === before) return;
    for (const type of ['input', 'change']) select.dispatchEvent(new Event(type, { bubbles: true }));
  };

  box.oninput = search;
  box.onblur = () => close(false);
  box.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10 }[event.key];
    if (event.isComposing || !(step || ['Enter', 'Escape', 'Tab'].includes(event.key))) return;
    // Tab goes on from the select, which has the focus by then.
    if (event.key !== 'Tab') event.preventDefault();
    if (event.key === 'Escape') select.value = before;
    if (step) activate(active + step);
    else close(true);
  };
  list.onmousedown = (event) => event.preventDefault();
  list.onclick = ({ target }) => {
    if (target === list) return;
    activate(Array.from(list.children).indexOf(target));
    close(true);
  };

  finder.append(box, list, count);
  select.closest('main, body').append(finder);
  const place = select.getBoundingClientRect();
  const room = document.documentElement.clientWidth;
  const width = Math.min(Math.max(place.width, 260), room - 8);
  Object.assign(finder.style, { top: `${place.top + scrollY}px`, left: `${Math.min(place.left, room - width - 4) + scrollX}px`, width: `${width}px` });
  box.value = typed;
  box.focus();
  search();
  finder.scrollIntoView({ block: 'nearest' });
}

document.addEventListener('mousedown', (event) => {
  if (event.button !== 0 || !isLongSelect(event.target)) return;
  event.preventDefault();
  event.target.focus();
  openFinder(event.target, '');
});

document.addEventListener('keydown', (event) => {
  const letter = event.key?.length === 1 && !event.ctrlKey && !event.metaKey;
  if (!isLongSelect(event.target) || !(letter || (event.altKey && event.key === 'ArrowDown'))) return;
  event.preventDefault();
  openFinder(event.target, letter ? event.key.trim() : '');
});
