package console_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
)

// journeyLimit bounds a journey, so that a fault fails it and does not hang it.
const journeyLimit = 4 * time.Minute

// startBrowser starts headless Chromium for a test and its subtests. Without one it skips, except in CI.
func startBrowser(t *testing.T) context.Context {
	testenv.SkipIfShort(t, "runs a browser")
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(findBrowser(t)), chromedp.DisableGPU, chromedp.WindowSize(1280, 900), chromedp.StartTimeout(journeyLimit),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		// Chromium does not start as root with its sandbox, and chromedp would drop it unasked.
		chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	browser, stop := chromedp.NewContext(allocator)
	t.Cleanup(func() {
		assert.NoError(t, chromedp.Cancel(browser)) // Killed, it would leave its folder behind.
		stop()
		release()
	})
	require.NoError(t, chromedp.Do(browser))
	return browser
}

func findBrowser(t *testing.T) string {
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	const missing = "the browser tests need chromium, chromium-browser or google-chrome on the PATH"
	require.NotEqual(t, "true", os.Getenv("CI"), missing)
	t.Skip(missing)
	return ""
}

// tab is one user's window, with cookies of its own. It finds controls as a person does, by their labels and texts.
type tab struct {
	t    *testing.T
	ctx  context.Context
	base string
	// actions counts the clicks, choices, fields, scans and typed addresses so far.
	actions int
}

// count returns how many actions a job takes.
func (b *tab) count(job func()) int {
	before := b.actions
	job()
	return b.actions - before
}

// newTab logs in a user whose home is the tenant, and shows the list of orders.
func newTab(t *testing.T, browser context.Context, w *quiretest.World, home string, user *quiretest.Client) *tab {
	t.Helper()
	b := emptyTab(t, browser, w.Replica.URL())
	b.open("/login?next=/ui/orders")
	b.pickValue("Your library", home)
	b.fill("User name", user.Username)
	b.fill("Password", user.Password)
	b.press("Log in")
	return b
}

// emptyTab opens a window for the console at base. A script's error, a breach of the content security policy or a page
// that is not accessible fails the test.
func emptyTab(t *testing.T, browser context.Context, base string) *tab {
	window, closeWindow := chromedp.NewContext(browser, chromedp.WithNewBrowserContext())
	ctx, cancel := context.WithTimeout(window, journeyLimit)
	messages, watched := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(watched)
		for message, err := range messages {
			// A refused form is an error to the browser too.
			if err == nil && !strings.Contains(message.Text, "status of 4") {
				assert.NotContains(t, []chromedp.ConsoleType{chromedp.ConsoleError, chromedp.ConsoleException}, message.Type, message.Text)
			}
		}
	}()
	t.Cleanup(func() {
		closeWindow()
		cancel()
		<-watched
	})
	return &tab{t: t, ctx: ctx, base: base}
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, steps...))
}

func evaluate[T any](b *tab, script string) T {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
	require.NoError(b.t, err, script)
	return result
}

func quoted(text string) string {
	data, _ := json.Marshal(text) // A string always can be.
	return string(data)
}

// awaitPage waits until the page has its parts and its form is redrawn, and checks it.
func (b *tab) awaitPage() {
	b.t.Helper()
	evaluate[bool](b, `new Promise(function look(done) { document.querySelector('[aria-busy]') ? setTimeout(look, 20, done) : done(true) })`)
	b.checkAccessibility()
}

// open loads a path under /ui.
func (b *tab) open(path string) {
	b.t.Helper()
	b.actions++
	b.do(chromedp.Navigate(b.base + "/ui" + path))
	b.awaitPage()
}

// last returns the script for the last element of a kind with a text, which has to be there.
func (b *tab) last(selector, text string) string {
	b.t.Helper()
	script := fmt.Sprintf(`Array.from(document.querySelectorAll(%s)).findLast((e) => e.checkVisibility() &&
		e.textContent.replace(/\s+/g, ' ').replace(/ \*$/, '').trim() === %s)`, quoted(selector), quoted(text))
	if !evaluate[bool](b, "!!"+script) {
		require.FailNow(b.t, fmt.Sprintf("no %s %q", selector, text), b.text())
	}
	return script
}

// control returns the script for the control of the last label with a text, which is that of the newest row.
func (b *tab) control(label string) string { b.t.Helper(); return b.last("label", label) + ".control" }

// fill types over what a field holds.
func (b *tab) fill(label, text string) {
	b.t.Helper()
	b.actions++
	evaluate[bool](b, `((field) => { field.focus(); field.select(); return true })(`+b.control(label)+`)`)
	b.do(chromedp.KeyEvent(text))
}

// paste puts a text into a field at once. Its tabs and line ends are not keys.
func (b *tab) paste(label, text string) {
	b.t.Helper()
	b.actions++
	evaluate[bool](b, `((field) => { field.focus(); field.select(); return document.execCommand('insertText', false, `+quoted(text)+`) })(`+b.control(label)+`)`)
}

// attach chooses a file.
func (b *tab) attach(label, path string) {
	b.t.Helper()
	b.actions++
	b.do(chromedp.SetUploadFiles(chromedp.JSPath(b.control(label)), []string{path}))
}

// keys types into whatever has the focus, and stays on the page.
func (b *tab) keys(text string) {
	b.t.Helper()
	b.actions++
	b.do(chromedp.KeyEvent(text))
	b.awaitPage()
}

// pick chooses the option of a select by its text.
func (b *tab) pick(label, option string) {
	b.t.Helper()
	b.pickValue(label, evaluate[string](b, `Array.from(`+b.control(label)+`.options).find((o) => o.text === `+quoted(option)+`).value`))
}

func (b *tab) pickValue(label, value string) {
	b.t.Helper()
	b.actions++
	evaluate[bool](b, `((field) => { field.focus(); field.value = `+quoted(value)+`;
		return field.dispatchEvent(new Event('change', {bubbles: true})) })(`+b.control(label)+`)`)
	b.awaitPage()
}

func (b *tab) value(label string) string {
	b.t.Helper()
	return evaluate[string](b, b.control(label)+".value")
}

// click clicks something that does not leave the page.
func (b *tab) click(text string) {
	b.t.Helper()
	b.actions++
	b.do(chromedp.Click(chromedp.JSPath(b.last("button, summary, label", text))))
	b.awaitPage()
}

// press clicks a link or a button, and waits for the next page.
func (b *tab) press(text string) {
	b.t.Helper()
	b.leave(chromedp.Click(chromedp.JSPath(b.last("a, button", text))))
}

// enter types into whatever has the focus and presses Enter, as a scanner does, and waits for the next page.
func (b *tab) enter(text string) {
	b.t.Helper()
	b.leave(chromedp.KeyEvent(text + "\r"))
}

func (b *tab) leave(step chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	b.actions++
	_, err := chromedp.RunResponse(b.ctx, step)
	require.NoError(b.t, err)
	b.awaitPage()
}

// text returns what the page shows, with one blank for any run of white space.
func (b *tab) text() string {
	b.t.Helper()
	return strings.Join(strings.Fields(evaluate[string](b, "document.body.innerText")), " ")
}

func (b *tab) sees(texts ...string) {
	b.t.Helper()
	page := b.text()
	for _, text := range texts {
		require.Contains(b.t, page, text)
	}
}
