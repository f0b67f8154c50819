package edifact

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"quire/internal/problem"
)

// File is what one or more interchanges hold.
type File struct {
	Messages []*Message
	// Warnings name the control counts and references that are wrong, and dates that cannot be read.
	Warnings []string
}

// Read reads a whole file. It refuses one that is cut short or broken, and names the segment.
func Read(file []byte) (*File, error) {
	if len(file) > MaxFileSize {
		return nil, problem.New(http.StatusRequestEntityTooLarge, "invalidEdifact", "An EDIFACT file may have %d bytes at most", MaxFileSize)
	}
	in := &scanner{rest: decode(file), marks: usualSeparators()}
	r := &reader{}
	var last segment
	for in.more() {
		var err error
		if last, err = in.next(); err != nil {
			return nil, err
		}
		if err := r.take(last); err != nil {
			return nil, err
		}
		if last.tag() == "UNZ" {
			in.marks = usualSeparators()
		}
	}
	switch {
	case in.count == 0:
		return nil, problem.Invalid("invalidEdifact", "The file is empty. Send the EDIFACT file itself as the body")
	case last.tag() != "UNZ":
		return nil, last.refuse("the file ends here without UNZ, so it is cut short")
	}
	return &r.file, nil
}

// reader follows the envelopes: interchanges, their groups, and messages.
type reader struct {
	file File
	// interchange and group are the UNB and UNG that are open, or empty.
	interchange, group        segment
	messages, groups, inGroup int
	message                   *messageReader
	lines                     int
}

func (r *reader) take(s segment) error {
	if r.message != nil {
		return r.takeInMessage(s)
	}
	if open := r.interchange.tag() != ""; open == (s.tag() == "UNB") {
		if open {
			return s.refuse("the interchange before it has no UNZ, so it is cut short")
		}
		return s.refuse("an EDIFACT interchange starts with UNB")
	}
	switch s.tag() {
	case "UNB":
		r.interchange, r.messages, r.groups = s, 0, 0
	case "UNG":
		r.group, r.inGroup = s, 0
		r.groups++
	case "UNE":
		r.checkTrailer(s, r.inGroup, "messages", "UNG", r.group.value(5, 0))
	case "UNH":
		if len(r.file.Messages) == maxMessages {
			return s.refuse("a file may have %d messages at most", maxMessages)
		}
		r.message = newMessageReader(s, r.interchange.value(2, 0))
		r.messages++
		r.inGroup++
	case "UNZ":
		count, of := r.messages, "messages"
		if r.groups > 0 {
			count, of = r.groups, "groups"
		}
		r.checkTrailer(s, count, of, "UNB", r.interchange.value(5, 0))
		r.interchange = segment{}
	default:
		return s.refuse("it is outside any message")
	}
	return nil
}

func (r *reader) takeInMessage(s segment) error {
	m := r.message
	switch s.tag() {
	case "UNB", "UNG", "UNH", "UNE", "UNZ":
		return s.refuse("the message before it has no UNT, so it is cut short")
	case "UNT":
		r.checkTrailer(s, s.number-m.header.number+1, "segments", "UNH", m.header.value(1, 0))
		r.file.Messages, r.message = append(r.file.Messages, &m.Message), nil
		r.file.Warnings = append(r.file.Warnings, m.warnings...)
		return nil
	case "LIN":
		if r.lines++; r.lines > maxLines {
			return s.refuse("a file may have %d lines at most", maxLines)
		}
	}
	return m.take(s)
}

func (r *reader) checkTrailer(s segment, count int, of, header, reference string) {
	if said, err := strconv.Atoi(s.value(1, 0)); err != nil || said != count {
		r.file.Warnings = append(r.file.Warnings, s.warning("%s counts %s %s, there are %d", s.tag(), s.value(1, 0), of, count))
	}
	if strings.TrimLeft(s.value(2, 0), "0") != strings.TrimLeft(reference, "0") {
		r.file.Warnings = append(r.file.Warnings, s.warning("%s reference %s is not %s's %s", s.tag(), s.value(2, 0), header, reference))
	}
}

func (s segment) warning(format string, args ...any) string {
	return fmt.Sprintf("Segment %d: %s", s.number, fmt.Sprintf(format, args...))
}
