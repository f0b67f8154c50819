package dataimport

import (
	"context"
	"fmt"
	"net/url"

	"github.com/lib/pq"

	"quire/internal/dataimport/mapping"
	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/vocabulary"
	"quire/tenant"
)

// State says whether an import has ended, and how.
type State string

// An import is Done when every record has its result, even if each is an error. One that has Failed could not go on.
const (
	Running State = "running"
	Done    State = "done"
	Failed  State = "failed"
)

// Values lists the states.
func (State) Values() []string { return []string{string(Running), string(Done), string(Failed)} }

// Choices are what an upload may add to its profile.
type Choices struct {
	// DistributionID, if set, replaces the profile's.
	DistributionID string `json:"distributionId,omitempty" check:"uuid"`
	// Vendor and Fund are for a spreadsheet's rows that name none, and Encoding is for CSV that is not Unicode.
	Vendor   string `json:"vendor,omitempty"`
	Fund     string `json:"fund,omitempty"`
	Encoding string `json:"encoding,omitempty"`
}

// Query returns the choices as the parameters of an upload.
func (c Choices) Query() url.Values {
	return url.Values{"distributionId": {c.DistributionID}, "vendor": {c.Vendor}, "fund": {c.Fund}, "encoding": {c.Encoding}}
}

// Import is an uploaded file and how far it has come.
type Import struct {
	ID          string `json:"id" check:"uuid"`
	State       State  `json:"state"`
	FileName    string `json:"fileName,omitempty"`
	Format      string `json:"format"`
	ProfileID   string `json:"profileId" check:"uuid"`
	ProfileName string `json:"profileName"`
	DryRun      bool   `json:"dryRun"`
	Choices
	// RetryOf is the first import of the file, whose records this one does not order again.
	RetryOf string `json:"retryOf,omitempty" check:"uuid"`

	// Total, Processed, Created, Failed and Skipped count records. A dry run creates none.
	Total     int `json:"total"`
	Processed int `json:"processed"`
	Created   int `json:"created"`
	Failed    int `json:"failed"`
	Skipped   int `json:"skipped,omitempty"`
	// Lines and Orders count what the records have become.
	Lines  int `json:"lines"`
	Orders int `json:"orders"`
	// ToOpen counts the orders that wait to be opened, Opened those that were, and NotOpened those that stay Pending.
	ToOpen    int `json:"toOpen"`
	Opened    int `json:"opened"`
	NotOpened int `json:"notOpened"`
	// Received and NotReceived count the copies with a barcode.
	Received    int `json:"received"`
	NotReceived int `json:"notReceived"`

	// Warnings are about the whole file or the profile.
	Warnings []problem.Cause `json:"warnings,omitempty"`
	// DateOrder is what the file's dates have shown of the order of day and month.
	DateOrder mapping.DateOrder `json:"dateOrder,omitzero"`
	// Error is why the import has failed or, while it is running, what it waits for.
	Error    string         `json:"error,omitempty"`
	Metadata *wire.Metadata `json:"metadata"`
}

// Outcome says what became of a record.
type Outcome string

// A record is Valid in a dry run, where it would be Created otherwise. A retry has Skipped one that is ordered already.
const (
	Created Outcome = "created"
	Valid   Outcome = "valid"
	Refused Outcome = "failed"
	Skipped Outcome = "skipped"
)

// Values lists the outcomes.
func (Outcome) Values() []string {
	return []string{string(Created), string(Valid), string(Refused), string(Skipped)}
}

// Result is what became of one record of a file.
type Result struct {
	ID string `json:"id" check:"uuid"`
	// Position counts the file's records from 1.
	Position int `json:"position"`
	// Row is a spreadsheet's own number for it.
	Row int `json:"row,omitempty"`
	// Key lets a retry know the record.
	Key    string  `json:"key,omitempty"`
	Status Outcome `json:"status"`
	Title  string  `json:"title,omitempty"`
	// UnitIDs are those of the record's order. They guard the result too.
	UnitIDs []string   `json:"acqUnitIds,omitempty"`
	Lines   []LineName `json:"poLines,omitempty"`
	Preview []Proposal `json:"preview,omitempty"`
	// Errors say why the record gave no line; Warnings say what was dropped or guessed, and why its order was not
	// opened, or would not be, or its copies not received.
	Errors   []problem.Cause `json:"errors,omitempty"`
	Warnings []problem.Cause `json:"warnings,omitempty"`

	// unused are the headings of the row's cells that gave nothing.
	unused []string
}

// LineName names a line that an import has created.
type LineName struct {
	ID      string `json:"id" check:"uuid"`
	OrderID string `json:"purchaseOrderId" check:"uuid"`
	Number  string `json:"poLineNumber"`
}

// Proposal is a line that a dry run would create, and the order that it asks for. Their ids name nothing.
type Proposal struct {
	Order orders.Order `json:"purchaseOrder"`
	Line  orders.Line  `json:"poLine"`
}

func importTable() jsontable.Table {
	return jsontable.Table{Table: cql.Table{Name: "{tenant}.import"}, Kind: "import"}
}

// Get returns an import's document.
func (s *Service) Get(ctx context.Context, tenantID, id string) ([]byte, error) {
	return importTable().Get(ctx, s.DB.In(tenantID), id, nil)
}

// Find prepares a search of a tenant's imports. Unless it sorts, the latest come first.
func (s *Service) Find(tenantID string, search jsontable.Search) (*jsontable.Result, error) {
	return importTable().Find(s.DB.In(tenantID), search.SortedBy("metadata.createdDate/sort.descending"), nil)
}

// Results prepares a search of an import's results, without those that acquisition units hide from the caller.
// Unless it sorts, they come in the file's order.
func (s *Service) Results(ctx context.Context, caller okapi.Caller, id string, search jsontable.Search) (*jsontable.Result, error) {
	if _, err := s.Get(ctx, caller.Tenant, id); err != nil {
		return nil, err
	}
	conn := s.DB.In(caller.Tenant)
	units, err := vocabulary.Units(ctx, conn, caller.UserID)
	if err != nil {
		return nil, err
	}
	table := jsontable.Table{Table: cql.Table{Name: "{tenant}.import_record", Exact: []string{"status"}}, Kind: "record"}
	visible := jsontable.Narrowing{}.And(table, `import_id = $1 AND coalesce(doc->'acqUnitIds' ?| $2, true)`, id, pq.Array(units.Readable()))
	return table.Find(conn, search.SortedBy("position/number"), visible)
}

// change edits an import, whose row stays locked until the end of the transaction.
func change(ctx context.Context, conn tenant.Conn, id string, edit func(tx tenant.Conn, i *Import) error) error {
	return conn.Tx(ctx, func(tx tenant.Conn) error {
		found, err := jsontable.Select[Import](ctx, tx, `SELECT doc FROM {tenant}.import WHERE id = $1 FOR UPDATE`, id)
		if err != nil {
			return fmt.Errorf("lock import %s: %w", id, err)
		}
		if len(found) == 0 {
			return problem.NotFound("import", id)
		}
		i := &found[0]
		i.Error, i.Metadata.UpdatedDate = "", wire.Now()
		if err := edit(tx, i); err != nil {
			return err
		}
		doc, err := wire.Marshal(i)
		if err != nil {
			return err
		}
		if _, err := tx.Exec(ctx, `UPDATE {tenant}.import SET doc = $2, changed_at = now() WHERE id = $1`, id, string(doc)); err != nil {
			return fmt.Errorf("update import %s: %w", id, err)
		}
		return nil
	})
}

func saveResults(ctx context.Context, tx tenant.Conn, importID string, results []Result) error {
	docs, err := wire.Marshal(results)
	if err != nil {
		return err
	}
	_, err = tx.Exec(ctx, `INSERT INTO {tenant}.import_record (import_id, doc) SELECT $1, doc FROM jsonb_array_elements($2::jsonb) AS doc`,
		importID, string(docs))
	if err != nil {
		return fmt.Errorf("store the records' results: %w", err)
	}
	return nil
}

// warn adds causes to the results of records, by their positions.
func warn(ctx context.Context, tx tenant.Conn, importID string, causes map[int][]problem.Cause) error {
	if len(causes) == 0 {
		return nil
	}
	docs, err := wire.Marshal(causes)
	if err != nil {
		return err
	}
	_, err = tx.Exec(ctx, `
		UPDATE {tenant}.import_record SET doc = jsonb_set(doc, '{warnings}', coalesce(doc->'warnings', '[]') || given.value)
		FROM jsonb_each($2::jsonb) AS given WHERE import_id = $1 AND position = given.key::int`, importID, string(docs))
	if err != nil {
		return fmt.Errorf("store the records' warnings: %w", err)
	}
	return nil
}
