async function pageOf(answer) {
  const page = new DOMParser().parseFromString(await answer.text(), 'text/html');
  page.querySelectorAll('noscript').forEach((part) => part.remove());
  localTimes(page);
  return page;
}

// An element with an address in data-live follows it. Until the end only its progress is redrawn, so the focus stays.
async function follow(element) {
  if (!element?.dataset.live) return;
  const announcer = Object.assign(document.createElement('p'), { className: 'unseen', role: 'status' });
  element.after(announcer);
  while (element.isConnected) {
    await new Promise((resume) => setTimeout(resume, 1000));
    const answer = await fetch(element.dataset.live, { headers: { 'X-Part': 'true' } }).catch(() => null);
    if (!answer || answer.status >= 500) continue;
    const fresh = (await pageOf(answer)).querySelector('[data-live]');
    if (!fresh) return location.reload();
    if (fresh.dataset.live) {
      element.querySelector('[data-progress]').replaceWith(fresh.querySelector('[data-progress]'));
    } else {
      element.replaceWith(fresh);
      announcer.textContent = fresh.querySelector('h2').textContent;
    }
  }
}

follow(document.querySelector('[data-live]'));

// A browser cannot be given a chosen file back, so the form stays on the page through a preview or a refusal.
async function upload(event) {
  event.preventDefault();
  const form = event.target;
  if (form.hasAttribute('aria-busy')) return;
  const pressed = event.submitter?.getAttribute('formaction');
  const preview = document.getElementById('preview');
  const status = form.querySelector('[role="status"]');
  form.setAttribute('aria-busy', 'true');
  status.textContent = 'Sending the file…';
  try {
    const answer = await fetch(pressed ?? form.action, { method: 'POST', body: new FormData(form) });
    // The login has ended. A page load asks for it, and keeps the form's fields.
    if (answer.status === 401) return form.submit();
    const page = await pageOf(answer);
    const refused = page.querySelector('[data-upload]');
    const started = page.querySelector('[data-live]');
    if (refused) {
      const { files } = form.elements.file;
      form.replaceChildren(...refused.childNodes);
      form.elements.file.files = files;
      form.querySelector('[data-focus]').focus();
    } else if (started && !pressed) {
      form.querySelectorAll('[role="alert"], .fault').forEach((fault) => fault.remove());
      form.querySelectorAll('[aria-invalid]').forEach((control) => control.removeAttribute('aria-invalid'));
      status.textContent = 'The preview is below. The file is still chosen.';
      preview.replaceChildren(started);
      follow(started);
    } else if (answer.redirected) {
      location.assign(answer.url);
    } else {
      status.textContent = page.querySelector('main p')?.textContent ?? 'That did not work.';
    }
  } catch {
    status.textContent = 'The file could not be sent. Choose it again, and try once more.';
  } finally {
    form.removeAttribute('aria-busy');
  }
}

document.querySelector('[data-upload]')?.addEventListener('submit', upload);
