package marc

import (
	"bytes"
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

var makerField = regexp.MustCompile(`^=\d{3}\s`)

func notMARC(kind string) error {
	return problem.Invalid("notMarc",
		"This is not a MARC file: it looks like %s. Send ISO 2709 (.mrc), MARCXML, MARC-in-JSON or MARCMaker text (.mrk)", kind)
}

// bySignature names the kinds of file that announce themselves. An archive may show its records, so this comes first.
func bySignature(start []byte) string {
	const tarSignatureAt = 257
	for _, known := range []struct{ signature, kind string }{
		{"PK\x03\x04", "a ZIP archive or an Office document, such as an Excel workbook"},
		{"\x1f\x8b", "a gzip archive, which must be unpacked first"},
		{"7z\xbc\xaf", "a 7-Zip archive, which must be unpacked first"},
		{"\xd0\xcf\x11\xe0", "an older Excel or Word document"},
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
	media := http.DetectContentType(text)
	firstLine, _, _ := bytes.Cut(text, []byte("\n"))
	switch {
	case strings.HasPrefix(media, "image/"):
		return "an image"
	case !strings.HasPrefix(media, "text/"):
		return "binary data of another kind"
	case bytes.Contains(bytes.ToLower(text), []byte("<html")):
		return "a web page (HTML)"
	case text[0] == '<':
		return "XML with no MARCXML record in it"
	case text[0] == '{' || text[0] == '[':
		return `JSON that is not a record, or a list of records, with "leader" and "fields"`
	case bytes.HasPrefix(text, []byte("--")) && bytes.Contains(text, []byte("Content-Disposition")):
		return "a multipart form, where the file itself should be the body"
	case bytes.ContainsAny(firstLine, ",;\t"):
		return "a table (CSV) or other plain text"
	default:
		return "plain text"
	}
}
