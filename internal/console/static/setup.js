
// The first run starts from the browser's time zone.
for (const zone of document.querySelectorAll('[data-local-zone] #timezone')) zone.value = Intl.DateTimeFormat().resolvedOptions().timeZone ?? zone.value;
