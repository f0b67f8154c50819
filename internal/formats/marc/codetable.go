package marc

import (
	_ "embed"
	"sort"
)

// marc8Codes holds the Library of Congress's MARC-8 code tables (codetables.xml), as written by ./gen:
// sorted entries of a set, a code of three bytes without their high bits, a combining flag and a code point of three bytes.
// It is searched where it lies, so it costs neither start-up time nor heap.
//
//go:embed marc8.bin
var marc8Codes string

const (
	codeKeySize   = 4
	codeEntrySize = 8
)

// character is what a MARC-8 code stands for.
type character struct {
	r         rune
	combining bool
}

func findCode(set byte, code [3]byte) (character, bool) {
	key := string([]byte{set, code[0] & 0x7f, code[1] & 0x7f, code[2] & 0x7f})
	entryAt := func(i int) string { return marc8Codes[i*codeEntrySize:][:codeEntrySize] }
	count := len(marc8Codes) / codeEntrySize
	i := sort.Search(count, func(i int) bool { return entryAt(i)[:codeKeySize] >= key })
	if i == count || entryAt(i)[:codeKeySize] != key {
		return character{}, false
	}
	value := entryAt(i)[codeKeySize:]
	return character{r: rune(value[1])<<16 | rune(value[2])<<8 | rune(value[3]), combining: value[0] == 1}, true
}
