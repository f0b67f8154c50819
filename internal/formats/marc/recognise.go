package marc

import (
	"bytes"
	"errors"
	"net/http"
	"regexp"
	"strings"

	"quire/internal/problem"
)

// recognise tells a file's format from its start.
func recognise(window []byte) (Format, syntax, error) {
	if kind := bySignature(window); kind != "" {
		return "", nil, notMARC(kind)
	}
	text := window[leading(window, padding):]
	switch {
	case len(text) == 0:
		return "", nil, notMARC("an empty file")
	case text[0] == '<' && holdsMARCXML(text):
		marcXML, err := newXMLSyntax(text)
		return XML, marcXML, err
	case holdsMARCJSON(text):
		return JSON, jsonSyntax{}, nil
	case startsWithDirectory(window) || startsWithDirectory(text) || nextLeader(text) >= 0:
		return ISO2709, isoSyntax{}, nil
	case isMakerLeader(text) || makerSyntax{}.next(text) >= 0:
		return Maker, makerSyntax{}, nil
	case makerField.Match(text):
		return "", nil, problem.Invalid("notMarc", "This is MARCMaker text, but its first line =LDR is missing. Begin each record with one")
	default:
		return "", nil, notMARC(byText(text))
	}
}

var (
	makerField   = regexp.MustCompile(`^=\d{3}\s`)
	startsAsJSON = regexp.MustCompile(`^(?:\{|\[\s*[]["{\d])`)
)

// ErrMayBeTable is the cause of a refusal where the file may be a workbook or CSV.
var ErrMayBeTable = errors.New("the file may be a table")

// The kinds of file that may be a table.
const (
	kindZIP      = "a ZIP archive or an Office document, such as an Excel workbook"
	kindOldExcel = "an older Excel or Word document"
	kindTable    = "a table (CSV) or other plain text"
	kindText     = "plain text"
)

func notMARC(kind string) error {
	refusal := problem.Invalid("notMarc",
		"This is not a MARC file: it looks like %s. Send ISO 2709 (.mrc), MARCXML, MARC-in-JSON, MARCMaker text (.mrk), or a list as CSV or .xlsx", kind)
	if kind == kindZIP || kind == kindOldExcel || kind == kindTable || kind == kindText {
		return refusal.Because(ErrMayBeTable)
	}
	return refusal
}

// bySignature names the kinds of file that announce themselves. An archive may show its records, so this comes first.
func bySignature(start []byte) string {
	const tarSignatureAt = 257
	for _, known := range []struct{ signature, kind string }{
		{"PK\x03\x04", kindZIP},
		{"\x1f\x8b", "a gzip archive, which must be unpacked first"},
		{"7z\xbc\xaf", "a 7-Zip archive, which must be unpacked first"},
		{"\xd0\xcf\x11\xe0", kindOldExcel},
		{"%PDF-", "a PDF document"},
		{`{\rtf`, "an RTF document"},
		{"UNA:", "an EDIFACT message"},
		{"UNB+", "an EDIFACT message"},
	} {
		if bytes.HasPrefix(start, []byte(known.signature)) {
			return known.kind
		}
	}
	if len(start) > tarSignatureAt && bytes.HasPrefix(start[tarSignatureAt:], []byte("ustar")) {
		return "a tar archive, which must be unpacked first"
	}
	return ""
}

func byText(text []byte) string {
	// The first line decides, as a table's cells may hold anything.
	firstLine, _, _ := bytes.Cut(text, []byte("\n"))
	media := http.DetectContentType(text[:min(len(text), len(firstLine)+len("\n\x1a\n"))])
	switch {
	case strings.HasPrefix(media, "image/"):
		return "an image"
	case !strings.HasPrefix(media, "text/"):
		return "binary data of another kind"
	case text[0] == '<' && bytes.Contains(bytes.ToLower(text), []byte("<html")):
		return "a web page (HTML)"
	case text[0] == '<':
		return "XML with no MARCXML record in it"
	case startsAsJSON.Match(text):
		return `JSON that is not a record, or a list of records, with "leader" and "fields"`
	case bytes.HasPrefix(text, []byte("--")) && bytes.Contains(text, []byte("Content-Disposition")):
		return "a multipart form, where the file itself should be the body"
	case bytes.ContainsAny(firstLine, ",;\t"):
		return kindTable
	default:
		return kindText
	}
}
