package marc

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/encoding/charmap"

	"quire/internal/problem"

	"quire/internal/formats/charset"
)

// xmlSyntax is MARCXML, with any prefix and in any envelope. Each record is parsed alone, without the document's
// DOCTYPE, so an entity is never fetched or expanded.
type xmlSyntax struct{ page *charmap.Charmap }

var xmlEncoding = regexp.MustCompile(`^<\?xml[^>]*\sencoding\s*=\s*["']([^"']{1,40})`)

func newXMLSyntax(text []byte) (xmlSyntax, error) {
	var name string
	if declared := xmlEncoding.FindSubmatch(text); declared != nil {
		name = string(declared[1])
	}
	page, known := codePage(name)
	if !known {
		return xmlSyntax{}, problem.Invalid("notMarc", "The file declares the encoding %q, which cannot be read: save it as UTF-8", name)
	}
	return xmlSyntax{page}, nil
}

func holdsMARCXML(text []byte) bool {
	for tag := range xmlTags(text) {
		if tag.opensField() {
			return true
		}
	}
	return false
}

// gap stops at a record that holds fields or nothing, and so passes the records of OAI-PMH and SRU that wrap them.
// It also stops at fields whose record has lost its start, so that they are reported.
func (xmlSyntax) gap(window []byte) int {
	var previous xmlTag
	for tag := range xmlTags(window) {
		if previous.opensRecord() && (tag.opensField() || tag.name == "record") {
			return previous.start
		}
		if tag.opensField() {
			return tag.start
		}
		previous = tag
	}
	if previous.opensRecord() {
		return previous.start
	}
	return len(window)
}

func (xmlSyntax) end(window []byte) int {
	for tag := range xmlTags(window) {
		switch {
		case tag.name == "record" && tag.closing:
			return tag.end
		case tag.name == "record" && tag.start > 0:
			return -1
		}
	}
	return -1
}

var xmlRecordStart = regexp.MustCompile(`<(?:[\w.-]+:)?record[\s>/]`)

func (xmlSyntax) next(window []byte) int {
	if at := xmlRecordStart.FindIndex(window[1:]); at != nil {
		return 1 + at[0]
	}
	return -1
}

func (s xmlSyntax) parse(data []byte) (Record, error) {
	var in struct {
		XMLName  xml.Name `xml:"record"`
		Children []struct {
			XMLName   xml.Name
			Tag       string `xml:"tag,attr"`
			Ind1      string `xml:"ind1,attr"`
			Ind2      string `xml:"ind2,attr"`
			Text      string `xml:",chardata"`
			Subfields []struct {
				Code  string `xml:"code,attr"`
				Value string `xml:",chardata"`
			} `xml:"subfield"`
		} `xml:",any"`
	}
	decoder := xml.NewDecoder(bytes.NewReader(charset.ToUTF8(data, s.page)))
	decoder.Entity = xml.HTMLEntity
	if err := decoder.Decode(&in); err != nil {
		return Record{}, describeXML(err)
	}
	var record Record
	for _, child := range in.Children {
		switch child.XMLName.Local {
		case "leader":
			record.Leader = child.Text
		case "controlfield":
			record.Fields = append(record.Fields, Field{Tag: child.Tag, Value: child.Text})
		case "datafield":
			subfields := make([]Subfield, len(child.Subfields))
			for i, subfield := range child.Subfields {
				subfields[i] = Subfield(subfield)
			}
			record.Fields = append(record.Fields, dataField(child.Tag, child.Ind1, child.Ind2, subfields))
		}
	}
	return record, nil
}

func describeXML(err error) error {
	if broken, ok := errors.AsType[*xml.SyntaxError](err); ok {
		return fmt.Errorf("its XML is broken in its line %d: %.200s", broken.Line, clean(broken.Msg))
	}
	return fmt.Errorf("its XML is broken: %.200s", clean(err.Error()))
}

// xmlTag is a start or end tag, named without its prefix.
type xmlTag struct {
	name       string
	closing    bool
	start, end int
}

func (t xmlTag) opensRecord() bool { return !t.closing && t.name == "record" }

func (t xmlTag) opensField() bool {
	return !t.closing && (t.name == "leader" || t.name == "controlfield" || t.name == "datafield")
}

// xmlTags yields the tags outside comments and CDATA. Unlike a parser, it goes on after broken markup.
func xmlTags(data []byte) iter.Seq[xmlTag] {
	return func(yield func(xmlTag) bool) {
		unparsed := [][2]string{{"<!--", "-->"}, {"<![CDATA[", "]]>"}}
		for at := 0; ; {
			skipped := bytes.IndexByte(data[at:], '<')
			if skipped < 0 {
				return
			}
			at += skipped
			if length := unparsedLength(data[at:], &unparsed); length > 0 {
				at += length
				continue
			}
			length := bytes.IndexAny(data[at+1:], "<>")
			if length < 0 {
				return
			}
			tag := readXMLTag(data[at+1:][:length])
			tag.start, tag.end = at, at+1+length
			if data[tag.end] == '>' {
				tag.end++
			}
			if !yield(tag) {
				return
			}
			at = tag.end
		}
	}
}

// unparsedLength returns the length of the comment or CDATA section that starts data, or 0. A kind of section that is
// never closed leaves the list, so that its end is not sought again and again.
func unparsedLength(data []byte, kinds *[][2]string) int {
	for i, marks := range *kinds {
		if !bytes.HasPrefix(data, []byte(marks[0])) {
			continue
		}
		if end := bytes.Index(data, []byte(marks[1])); end >= 0 {
			return end + len(marks[1])
		}
		*kinds = slices.Delete(*kinds, i, i+1)
		break
	}
	return 0
}

func readXMLTag(inside []byte) xmlTag {
	inside, closing := bytes.CutPrefix(inside, []byte("/"))
	if end := bytes.IndexAny(inside, " \t\r\n/"); end >= 0 {
		inside = inside[:end]
	}
	name := string(inside)
	return xmlTag{name: name[strings.IndexByte(name, ':')+1:], closing: closing}
}
