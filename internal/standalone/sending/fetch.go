package sending

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"path"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/google/uuid"
	"github.com/lib/pq"
	"github.com/riverqueue/river"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/db/jobs"
	"quire/internal/db/jsontable"
	"quire/internal/folio/okapi"
	"quire/internal/formats/edifact"
	"quire/internal/problem"
	"quire/internal/standalone/transfer"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/vendors"
	"quire/tenant"
)

// Fetch is the result of reading a vendor's folder.
type Fetch struct {
	Date wire.Time `json:"date"`
	// Files counts the new ones. More says that others are still to be fetched.
	Files int    `json:"files"`
	More  bool   `json:"more,omitempty"`
	Error string `json:"error,omitempty"`
}

// FileStatus says what became of a fetched file.
type FileStatus string

// The statuses of files. Only one that is Interrupted is fetched again while it stays the same.
const (
	Applied        FileStatus = "Applied"
	NeedsAttention FileStatus = "Needs attention"
	Refused        FileStatus = "Refused"
	Interrupted    FileStatus = "Interrupted"
)

// File is a file from a vendor's folder.
type File struct {
	ID       string     `json:"id"`
	VendorID string     `json:"vendorId"`
	Name     string     `json:"fileName"`
	Fetched  wire.Time  `json:"fetchedDate"`
	Status   FileStatus `json:"status"`
	Result   string     `json:"result"`
	// UnitIDs are those of all the orders that it matches.
	UnitIDs []string            `json:"acqUnitIds"`
	Report  *vendors.FileReport `json:"report,omitempty"`
}

var files = jsontable.Table{Kind: "vendor's file", Table: cql.Table{
	Name: "{tenant}.vendor_file", Keys: map[string]string{"vendorId": "vendor_id"}, Exact: []string{"status", "fetchedDate"},
}}

type fetchJob struct{ Tenant, Vendor string }

func (fetchJob) Kind() string { return "vendor_fetch" }

func (fetchJob) InsertOpts() river.InsertOpts {
	return river.InsertOpts{Queue: jobs.Remote, UniqueOpts: jobs.Unique()}
}

func (s *Service) fetchInBackground(ctx context.Context, job fetchJob) error {
	return s.unlessGone(ctx, job.Tenant, func(conn tenant.Conn) error {
		switch result, err := s.fetch(ctx, conn, job.Vendor); {
		case problem.StatusOf(err) == http.StatusUnprocessableEntity:
			// There is no folder any more, or this is the demo.
			return nil
		case err == nil && result.More:
			return jobs.More
		default:
			return err
		}
	})
}

// fetch takes the new files of a vendor's folder, as many as one session has time for. It leaves them on the server.
func (s *Service) fetch(ctx context.Context, conn tenant.Conn, vendorID string) (*Fetch, error) {
	if err := s.refuseInDemo(ctx); err != nil {
		return nil, err
	}
	l, err := readLink(ctx, conn, vendorID)
	if err != nil {
		return nil, err
	}
	if l.FetchFolder == "" {
		return nil, problem.Invalid("nothingToFetch", "This vendor has no folder to fetch from")
	}
	session, end := s.session(ctx)
	defer end()
	f := &fetcher{Service: s, conn: conn, link: l, session: session, result: Fetch{Date: wire.Now()}}
	if err := f.readFolder(ctx); err != nil {
		return nil, err
	}
	doc, err := wire.Marshal(f.result)
	if err == nil {
		_, err = conn.Exec(context.WithoutCancel(ctx), `UPDATE {tenant}.sending_setting SET last_fetch = $2::jsonb WHERE id = $1`, vendorID, string(doc))
	}
	return &f.result, err
}

// fetcher is one session with a vendor's folder. Its methods return only the errors of Quire's own database.
type fetcher struct {
	*Service
	conn    tenant.Conn
	link    *link
	session context.Context
	result  Fetch
}

func (f *fetcher) fail(err error) {
	f.result.Error = f.link.explain(f.session, err)
	f.Logger.WarnContext(f.session, "fetching from a vendor failed", "tenant", f.conn.Tenant, "vendor", f.link.ID, "cause", f.result.Error)
}

// listing is how a folder shows a file. One that is written anew has another.
func listing(entry transfer.Entry) string {
	return fmt.Sprintf("%q %d %d", entry.Name, entry.Size, entry.Modified.Unix())
}

// unfinished reports a name under which a file is commonly uploaded before it is renamed.
func unfinished(name string) bool {
	return strings.HasPrefix(name, ".") || slices.Contains([]string{".part", ".filepart", ".tmp"}, strings.ToLower(path.Ext(name)))
}

func (f *fetcher) readFolder(ctx context.Context) error {
	var entries []transfer.Entry
	server, failure := f.link.openFiles(f.session)
	if failure == nil {
		defer server.Close()
		entries, failure = server.List(f.link.FetchFolder)
	}
	if failure != nil {
		f.fail(failure)
		return nil // It is the fetch's result.
	}
	entries, err := f.unread(ctx, entries)
	if err != nil {
		return err
	}
	began, finishedAny := time.Now(), false
	for _, entry := range entries {
		if f.session.Err() != nil || time.Since(began) > min(f.Timeout, longestSession)/4 {
			f.result.More = finishedAny
			break
		}
		finished, err := f.take(ctx, server, entry)
		if err != nil {
			return err
		}
		finishedAny = finishedAny || finished
	}
	return nil
}

// unread returns the entries to fetch, oldest first, since a later response overrules an earlier one. Those that were
// interrupted come last, so that one which always is holds up no other.
func (f *fetcher) unread(ctx context.Context, entries []transfer.Entry) ([]transfer.Entry, error) {
	var fetched []struct {
		Name     string
		Status   FileStatus
		Listings pq.StringArray
	}
	err := f.conn.Select(ctx, &fetched, `SELECT doc->>'fileName' AS name, doc->>'status' AS status, listings FROM {tenant}.vendor_file WHERE vendor_id = $1`, f.link.ID)
	if err != nil {
		return nil, fmt.Errorf("read which files have been fetched: %w", err)
	}
	known, rank := map[string]bool{}, map[string]int{}
	for _, file := range fetched {
		if file.Status == Interrupted {
			rank[file.Name] = 1
			continue
		}
		maps.Copy(known, collect.Set(file.Listings))
	}
	entries = slices.DeleteFunc(entries, func(e transfer.Entry) bool {
		return known[listing(e)] || e.Size == 0 || unfinished(e.Name) || strings.ContainsFunc(e.Name, unicode.IsControl)
	})
	slices.SortFunc(entries, func(a, b transfer.Entry) int {
		return cmp.Or(cmp.Compare(rank[plainText(a.Name)], rank[plainText(b.Name)]), a.Modified.Compare(b.Modified), cmp.Compare(a.Name, b.Name))
	})
	return entries, nil
}

// take fetches and applies one file, and reports that it need not be fetched again.
func (f *fetcher) take(ctx context.Context, server transfer.Files, entry transfer.Entry) (finished bool, err error) {
	file := &File{VendorID: f.link.ID, Name: plainText(entry.Name), Fetched: wire.Now()}
	content, failure := server.Get(path.Join(f.link.FetchFolder, entry.Name), edifact.MaxFileSize)
	switch {
	case errors.Is(failure, transfer.ErrTooLarge):
		file.ID = uuid.NewSHA1(uuid.MustParse(file.VendorID), []byte(listing(entry))).String()
		file.Status, file.Result = Refused, fmt.Sprintf("A file may have %d MiB at most.", edifact.MaxFileSize>>20)
		return true, saveFile(ctx, f.conn, file, []byte{}, listing(entry))
	case failure != nil:
		f.fail(fmt.Errorf("read %s: %w", entry.Name, failure))
		return false, nil
	}
	file.ID = uuid.NewSHA1(uuid.MustParse(file.VendorID), content).String()
	// The same content under another name or date does nothing, even if staff have since deleted its invoice.
	known, err := f.conn.Exec(ctx, `UPDATE {tenant}.vendor_file SET listings = listings || $2::text WHERE id = $1 AND doc->>'status' <> $3`,
		file.ID, listing(entry), Interrupted)
	if err != nil || known > 0 {
		return true, err
	}
	f.result.Files++
	if f.apply(ctx, f.conn, file, content); file.Status == Interrupted {
		return false, saveFile(ctx, f.conn, file, content)
	}
	return true, saveFile(ctx, f.conn, file, content, listing(entry))
}

// apply has a file's responses and invoices take effect, and notes the result in file.
func (s *Service) apply(ctx context.Context, conn tenant.Conn, file *File, content []byte) {
	invoicer := okapi.Caller{Tenant: conn.Tenant, Token: s.token(conn.Tenant)}
	report, err := s.vendors.TakeFetched(ctx, system(conn.Tenant), invoicer, content, file.VendorID)
	switch {
	case problem.StatusOf(err) == http.StatusUnprocessableEntity:
		file.Status, file.Result = Refused, plainText(orders.ObstaclesIn(err)[0].Message)
	case err != nil:
		s.Logger.WarnContext(ctx, "a vendor's file could not be applied", "tenant", conn.Tenant, "file", file.ID, "error", err)
		file.Status, file.Result = Interrupted, orders.ObstaclesIn(err)[0].Message+". The next fetch does the rest."
	default:
		file.Status, file.Result, file.Report, file.UnitIDs = Applied, report.Summary(), report, report.UnitIDs
		if report.NeedsAttention() {
			file.Status = NeedsAttention
		}
	}
}

// saveFile also drops the refusal of an earlier state of the file, such as one that the vendor was still writing.
func saveFile(ctx context.Context, conn tenant.Conn, file *File, content []byte, listings ...string) error {
	doc, err := wire.Marshal(file)
	if err == nil {
		_, err = conn.Exec(context.WithoutCancel(ctx), `
			WITH earlier AS (
				DELETE FROM {tenant}.vendor_file WHERE vendor_id = $5 AND id <> $1 AND doc->>'status' = $6 AND doc->>'fileName' = $7)
			INSERT INTO {tenant}.vendor_file (id, doc, listings, content) VALUES ($1, $2::jsonb, $3, $4)
			ON CONFLICT (id) DO UPDATE SET doc = excluded.doc, listings = vendor_file.listings || excluded.listings`,
			file.ID, string(doc), pq.Array(append([]string{}, listings...)), content, file.VendorID, Refused, file.Name)
	}
	if err != nil {
		return fmt.Errorf("keep a vendor's file: %w", err)
	}
	return nil
}
