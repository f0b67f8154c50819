package storageapi_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
	"quire/internal/wire"
)

func TestFOLIOSamplesLoadAndReadBackWhole(t *testing.T) {
	t.Parallel()
	samples := testenv.SharedPath(t, "folio/samples")
	w := quiretest.NewLibrary(t)
	sent := map[string]quiretest.Doc{}
	for _, kind := range []struct{ folder, path string }{
		{"custom-fields", "/custom-fields"},
		{"purchase-orders", quiretest.StoredOrdersPath},
		{"po-lines", quiretest.StoredLinesPath},
		{"titles", quiretest.StoredTitlesPath},
		{"routing-lists", "/orders-storage/routing-lists"},
		{"order-templates", "/orders-storage/order-templates"},
		{"acquisitions-units", "/acquisitions-units-storage/units"},
		{"acquisitions-units-memberships", "/acquisitions-units-storage/memberships"},
		{"configuration/prefixes", "/orders-storage/configuration/prefixes"},
		{"configuration/suffixes", "/orders-storage/configuration/suffixes"},
		{"configuration/reasons-for-closure", "/orders-storage/configuration/reasons-for-closure"},
		{"order-template-categories", "/orders-storage/order-template-categories"},
		{"pieces-batch", quiretest.StoredPiecesPath + "-batch"},
	} {
		files, err := filepath.Glob(filepath.Join(samples, kind.folder, "*.json"))
		require.NoError(t, err)
		require.NotEmpty(t, files, kind.folder)
		for _, file := range files {
			text, err := os.ReadFile(file)
			require.NoError(t, err)
			sample := quiretest.Parse(t, string(text))
			if created := w.Admin.Create(kind.path, text); created.ID() != "" {
				sent[kind.path+"/"+created.ID()] = sample
			}
			for _, piece := range sample.Docs("pieces") {
				sent[quiretest.StoredPiecesPath+"/"+piece.ID()] = piece
			}
		}
	}
	for path, sample := range sent {
		// The server owns these two, and a title holds an ISBN in 13 digits.
		sample.Set("metadata", nil).Set("nextPolNumber", nil)
		if sample.Str("productIds.0.productId") == "0552142352" {
			sample.Set("productIds.0.productId", "9780552142359")
		}
		assert.Empty(t, lost("", map[string]any(sample), map[string]any(w.Admin.Read(path))), path)
	}
}

// lost lists what was sent but is not in what was read back. Dates and numbers may be spelt differently.
func lost(at string, sent, read any) (losses []string) {
	switch sent := sent.(type) {
	case nil:
	case map[string]any:
		got, _ := read.(map[string]any)
		for key, value := range sent {
			losses = append(losses, lost(at+"."+key, value, got[key])...)
		}
	case []any:
		got, _ := read.([]any)
		if len(got) != len(sent) {
			return []string{fmt.Sprintf("%s: %d of %d", at, len(got), len(sent))}
		}
		for i := range sent {
			losses = append(losses, lost(fmt.Sprint(at, ".", i), sent[i], got[i])...)
		}
	default:
		if canonical(sent) != canonical(read) {
			return []string{fmt.Sprintf("%s: %v became %v", at, sent, read)}
		}
	}
	return losses
}

func canonical(value any) string {
	if _, isNumber := value.(json.Number); isNumber {
		return quiretest.Doc{"n": value}.Decimal("n").String()
	}
	if date, err := wire.ParseTime(fmt.Sprint(value)); err == nil {
		return date.String()
	}
	return fmt.Sprint(value)
}

// folioSchemas loads FOLIO's schema files, which all link one folder in as raml-util.
type folioSchemas string

func (root folioSchemas) Load(url string) (any, error) {
	if _, shared, linked := strings.Cut(url, "/raml-util/"); linked {
		url = "file://" + string(root) + "/raml/" + shared
	}
	schema, err := jsonschema.FileLoader{}.Load(url)
	dropIDs(schema)
	return schema, err
}

// dropIDs removes the ids that FOLIO gives to lists, which would change what their references are relative to.
func dropIDs(schema any) {
	if object, ok := schema.(map[string]any); ok {
		if _, named := object["id"].(string); named {
			delete(object, "id")
		}
		for _, part := range object {
			dropIDs(part)
		}
	}
}

func TestAnswersWithoutExtensionsFitFOLIOsClosedSchemas(t *testing.T) {
	t.Parallel()
	root := testenv.SharedPath(t, "folio/schemas")
	compiler := jsonschema.NewCompiler()
	compiler.DefaultDraft(jsonschema.Draft4)
	compiler.UseLoader(folioSchemas(root))

	w := quiretest.NewLibrary(t)
	// An invalid ISBN raises an alert, and FOLIO has neither alerts nor containers.
	order := w.OpenOrder(quiretest.WithISBN(quiretest.PaidFrom(w.BookLine("Alerted", w.Central), w.Fund("BOOKS", 100)), "9780000000000"))
	contained := w.PendingOrder(w.BookLine("Contained", w.Central).Set("containerId", wire.NewID()))
	line := order.Doc("poLines.0")
	w.Admin.Create("/orders-storage/routing-lists", quiretest.RoutingListOf(line, "Staff"))
	w.Admin.Create("/orders-storage/export-history", quiretest.ExportOf(line))

	const business, storage = "mod-orders/schemas/", "mod-orders-storage/schemas/"
	for name, paths := range map[string][]string{
		business + "composite_purchase_order":    {quiretest.OrderPath(order), quiretest.OrderPath(contained)},
		storage + "purchase_order_collection":    {quiretest.OrdersPath, quiretest.StoredOrdersPath},
		storage + "po_line":                      {quiretest.LinePath(line), quiretest.StoredLinesPath + "/" + line.ID()},
		storage + "po_line_collection":           {quiretest.LinesPath, quiretest.StoredLinesPath},
		storage + "title_collection":             {"/orders/titles", quiretest.StoredTitlesPath},
		storage + "piece_collection":             {"/orders/pieces", quiretest.StoredPiecesPath},
		storage + "wrapper_piece_collection":     {"/orders/wrapper-pieces", "/orders-storage/wrapper-pieces"},
		storage + "receiving_history_collection": {"/orders/receiving-history"},
		storage + "routing_list_collection":      {"/orders/routing-lists"},
		storage + "export_history_collection":    {"/orders/export-history"},
	} {
		schema, err := compiler.Compile(filepath.Join(root, "acq-models", name+".json"))
		require.NoError(t, err)
		for _, path := range paths {
			assert.NoError(t, schema.Validate(map[string]any(w.Admin.Read(path+"?extended=false"))), path)
		}
		if slices.Contains(paths, quiretest.LinesPath) {
			assert.Error(t, schema.Validate(map[string]any(w.Admin.Read(quiretest.LinesPath+"?extended=true"))), "the schemas are closed")
		}
	}
}
