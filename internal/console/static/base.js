// Every page works without this script. It saves page loads, and keeps the focus where it belongs.

function localTimes(root) {
  const style = { day: 'numeric', month: 'short', year: 'numeric', hour: '2-digit', minute: '2-digit' };
  for (const time of root.querySelectorAll('time[datetime]')) {
    time.textContent = new Date(time.dateTime).toLocaleString('en-GB', style);
  }
}

// An element with data-load gets its content from that address, so that a slow member holds up nothing else.
async function loadPart(element) {
  try {
    const answer = await fetch(element.dataset.load, { headers: { 'X-Part': 'true' } });
    if (!answer.ok || answer.redirected) return;
    element.innerHTML = await answer.text();
    localTimes(element);
  } catch {
    // The element's own link stays.
  } finally {
    element.removeAttribute('aria-busy');
  }
}

const typedInto = (form) => new URLSearchParams(new FormData(form));

// A select takes its choice from the letters typed so far, and forgets them after a second or when it is replaced.
let lastLetter = { at: 0 };
document.addEventListener('keydown', ({ target, key }) => {
  if (target.matches('select') && key.length === 1) lastLetter = { select: target, at: Date.now() };
});

// choiceMade waits until the user is no longer in the middle of choosing, which a redraw would cut short.
async function choiceMade() {
  const typing = () => lastLetter.select === document.activeElement && Date.now() - lastLetter.at < 1100;
  while (typing() || document.querySelector('.finder')) await new Promise((resume) => setTimeout(resume, 50));
}

// drawn returns the page that the server draws for a form's fields and a command.
async function drawn(form, fields, command) {
  const answer = await fetch(form.action, { method: 'POST', body: new URLSearchParams(`${fields}&_do=${encodeURIComponent(command)}`) });
  return new DOMParser().parseFromString(await answer.text(), 'text/html');
}

// redraw has the server draw a form again. If the user types on meanwhile it asks again, so nothing is lost.
async function redraw(form, command) {
  form.commands = [...(form.commands ?? []), command];
  if (form.hasAttribute('aria-busy')) return;
  form.setAttribute('aria-busy', 'true');
  const known = new Set(Array.from(form.elements, (control) => control.id));
  let page, sent;
  try {
    do {
      await choiceMade();
      sent = typedInto(form).toString();
      page = await drawn(form, sent, command);
      await choiceMade();
    } while (sent !== typedInto(form).toString());
  } catch {
    page = null;
  }
  const waiting = form.commands.slice(1).filter((next) => next !== 'redraw');
  form.commands = [];
  form.removeAttribute('aria-busy');
  const fresh = Array.from(page?.querySelectorAll('main form') ?? []).find((other) => other.getAttribute('action') === form.getAttribute('action'));
  if (!fresh) {
    // A page load shows what went wrong.
    form.append(Object.assign(document.createElement('input'), { type: 'hidden', name: '_do', value: command }));
    form.submit();
    return;
  }
  const focused = document.activeElement;
  const caret = focused.selectionStart;
  const opened = Array.from(form.querySelectorAll('details'), (part) => part.open);
  const scrolled = Array.from(form.querySelectorAll('.table'), (table) => table.scrollTop);
  const suggested = form.matches('[data-leads]') && /^(lookup|instance:)/.test(command) && fresh.querySelector('[autofocus]');
  fresh.querySelectorAll('[autofocus]').forEach((control) => control.removeAttribute('autofocus'));
  fresh.querySelectorAll('noscript').forEach((part) => part.remove());
  form.replaceChildren(...fresh.childNodes);
  form.querySelectorAll('details').forEach((part, i) => { part.open ||= opened[i]; });
  form.querySelectorAll('.table').forEach((table, i) => { table.scrollTop = scrolled[i] ?? 0; });
  const added = command.startsWith('add:') && Array.from(form.elements).find((control) => !known.has(control.id));
  const adder = command.startsWith('remove:') && form.querySelector(`[value="add:${command.slice(7, command.indexOf('['))}"]`);
  const pressed = focused.name === '_do' && !adder && form.querySelector(`[name="_do"][value="${CSS.escape(focused.value)}"]`);
  const target = suggested || added || document.getElementById(focused.id) || adder || pressed;
  target?.focus?.();
  if (target?.id === focused.id && typeof caret === 'number') target.setSelectionRange(caret, caret);
  for (const next of waiting) await redraw(form, next);
}

document.addEventListener('change', ({ target }) => {
  if (target.matches('[data-redraw]')) redraw(target.form, 'redraw');
});

document.addEventListener('submit', (event) => {
  const { target: form, submitter } = event;
  if (submitter?.name === '_do' && !submitter.hasAttribute('formaction')) {
    event.preventDefault();
    redraw(form, submitter.value);
  } else if (form.matches('.filters')) {
    // Empty filters stay out of the address.
    event.preventDefault();
    location.search = new URLSearchParams(Array.from(typedInto(form)).filter(([, value]) => value));
  } else if (form.method === 'post' && !event.defaultPrevented) {
    // A double click sends once.
    if (form.dataset.sent) event.preventDefault();
    form.dataset.sent = 'true';
  }
});

addEventListener('pageshow', () => document.querySelectorAll('form[data-sent]').forEach((form) => delete form.dataset.sent));

document.addEventListener('click', ({ target }) => {
  for (const menu of document.querySelectorAll('details.menu[open]')) menu.open = menu.contains(target);
});

document.addEventListener('keydown', ({ key }) => {
  const menu = key === 'Escape' && document.querySelector('details.menu[open]');
  if (menu) {
    menu.open = false;
    menu.querySelector('summary').focus();
  }
});

localTimes(document);
document.querySelector('[data-focus]')?.focus();
for (const element of document.querySelectorAll('[data-load]')) {
  element.setAttribute('aria-busy', 'true');
  loadPart(element);
}
