package marc

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
)

const (
	leaderSize    = 24
	entrySize     = 12
	recordEnd     = 0x1d
	fieldEnd      = 0x1e
	subfieldStart = "\x1f"
)

// isoSyntax is ISO 2709. It trusts the terminators, since a record's lengths go wrong whenever it is edited or recoded.
type isoSyntax struct{}

func (isoSyntax) gap(window []byte) int {
	// Some systems pad the record length with blanks, which are then part of the leader.
	if window[0] == ' ' && startsWithDirectory(window) && string(window[10:12]) == "22" {
		return 0
	}
	return leading(window, padding+"\x1d")
}

func (isoSyntax) end(window []byte) int {
	length := bytes.IndexByte(window, recordEnd) + 1
	if length == 0 {
		return -1
	}
	// A record that was cut short runs into the one after it.
	if next := nextLeader(window[:length]); next >= 0 {
		return next
	}
	return length
}

func (isoSyntax) next(window []byte) int { return nextLeader(window) }

// nextLeader returns where a leader and its directory start after the first byte, or -1.
func nextLeader(data []byte) int {
	for i := 1; i+leaderSize < len(data); i++ {
		rest := data[i:]
		if rest[10] != '2' || rest[11] != '2' || rest[5] < 'a' || number(rest[:5]) < 0 {
			continue
		}
		base := number(rest[12:17])
		if base > leaderSize && base <= len(rest) && rest[base-1] == fieldEnd && startsWithDirectory(rest) {
			return i
		}
	}
	return -1
}

// startsWithDirectory reports whether data could be a leader and a first directory entry.
func startsWithDirectory(data []byte) bool {
	return len(data) >= leaderSize+entrySize && number(data[12:17]) >= 0 && number(data[:leaderSize]) < 0 &&
		isTag(string(data[leaderSize:leaderSize+3])) && number(data[leaderSize+3:leaderSize+entrySize]) >= 0
}

// number returns the value of a run of digits, or -1.
func number[T string | []byte](digits T) int {
	n := 0
	for i := range len(digits) {
		if digits[i] < '0' || digits[i] > '9' {
			return -1
		}
		n = (n*10 + int(digits[i]-'0')) % 1e9
	}
	return n
}

func (isoSyntax) parse(data []byte) (Record, error) {
	head, body, found := strings.Cut(string(data), string(rune(fieldEnd)))
	if !found || len(head) < leaderSize {
		return Record{}, fmt.Errorf("it has no whole leader and directory, and starts %.24q", head)
	}
	directory := head[leaderSize:]
	if len(directory)%entrySize != 0 {
		return Record{}, errors.New("its leader or directory has lost or gained characters")
	}
	contents, ok := fieldsByDirectory(directory, body)
	if !ok {
		var err error
		if contents, err = fieldsByTerminators(len(directory)/entrySize, body); err != nil {
			return Record{}, err
		}
	}
	decoderFor := isoEncoding(data)
	record := Record{Leader: head[:leaderSize], Fields: make([]Field, len(contents))}
	for i, content := range contents {
		record.Fields[i] = splitField(directory[i*entrySize:][:3], content, subfieldStart, decoderFor(content))
	}
	return record, nil
}

// fieldsByDirectory cuts out the fields if every entry of the directory points at exactly one.
func fieldsByDirectory(directory, body string) ([]string, bool) {
	contents := make([]string, 0, len(directory)/entrySize)
	unclaimed := len(body)
	for ; directory != ""; directory = directory[entrySize:] {
		length, start := number(directory[3:7]), number(directory[7:entrySize])
		unclaimed -= length
		if length < 1 || start < 0 || start > len(body) || unclaimed < 0 ||
			(start > 0 && body[start-1] != fieldEnd) || strings.IndexByte(body[start:], fieldEnd) != length-1 {
			return nil, false
		}
		contents = append(contents, body[start:start+length-1])
	}
	return contents, true
}

// fieldsByTerminators takes the fields in the order in which they stand.
func fieldsByTerminators(listed int, body string) ([]string, error) {
	contents := strings.Split(body, string(rune(fieldEnd)))
	last := len(contents) - 1
	if unended, whole := strings.CutSuffix(contents[last], string(rune(recordEnd))); whole && unended != "" {
		contents[last] = unended
	} else {
		contents = contents[:last]
	}
	switch {
	case len(contents) < listed:
		return nil, fmt.Errorf("it is cut short: its directory lists %d fields, and %d are there", listed, len(contents))
	case len(contents) > listed:
		return nil, fmt.Errorf("its directory lists %d fields, but it has %d", listed, len(contents))
	}
	return contents, nil
}
