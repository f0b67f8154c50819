package marc

import (
	"encoding/hex"
	"fmt"
	"strings"
	"sync"
	"unicode/utf8"
)

// mnemonics are MARCMaker's names for MARC-8 codes, and those that MarcEdit adds for letters with an accent.
var mnemonics = sync.OnceValue(func() map[string]string {
	codes := map[string]string{
		"dollar": "$", "bsol": `\`, "lcub": "{", "rcub": "}", "esc": "\x1b", "amp": "&", "lt": "<", "gt": ">", "quot": `"`,
		"spcirc": "^", "spundscr": "_", "spgrave": "`", "sptilde": "~", "joiner": "\x8d", "nonjoin": "\x8e",
		"Lstrok": "\xa1", "Ostrok": "\xa2", "Dstrok": "\xa3", "THORN": "\xa4", "AElig": "\xa5", "OElig": "\xa6",
		"softsign": "\xa7", "middot": "\xa8", "flat": "\xa9", "reg": "\xaa", "plusmn": "\xab", "Ohorn": "\xac",
		"Uhorn": "\xad", "mlrhring": "\xae", "mllhring": "\xb0", "lstrok": "\xb1", "ostrok": "\xb2", "dstrok": "\xb3",
		"thorn": "\xb4", "aelig": "\xb5", "oelig": "\xb6", "hardsign": "\xb7", "inodot": "\xb8", "pound": "\xb9",
		"eth": "\xba", "ohorn": "\xbc", "uhorn": "\xbd", "deg": "\xc0", "scriptl": "\xc1", "phono": "\xc2",
		"copy": "\xc3", "sharp": "\xc4", "iquest": "\xc5", "iexcl": "\xc6", "szlig": "\xc7", "eszett": "\xc7", "euro": "\xc8",
		"hooka": "\xe0", "grave": "\xe1", "acute": "\xe2", "circ": "\xe3", "tilde": "\xe4", "macr": "\xe5",
		"breve": "\xe6", "dot": "\xe7", "uml": "\xe8", "caron": "\xe9", "ring": "\xea", "llig": "\xeb", "rlig": "\xec",
		"rcommaa": "\xed", "dblac": "\xee", "candra": "\xef", "cedil": "\xf0", "ogon": "\xf1", "dotb": "\xf2",
		"dbldotb": "\xf3", "ringb": "\xf4", "dblunder": "\xf5", "under": "\xf6", "commab": "\xf7", "rcedil": "\xf8",
		"breveb": "\xf9", "ldbltil": "\xfa", "rdbltil": "\xfb", "commaa": "\xfe",
	}
	for _, accent := range strings.Fields("grave acute circ tilde macr breve dot uml caron ring dblac cedil ogon") {
		for _, letter := range "ACDEGILNORSTUYZacdegilnorstuyz" {
			if name := string(letter) + accent; codes[name] == "" {
				codes[name] = codes[accent] + string(letter)
			}
		}
	}
	return codes
})

// decodeMnemonics reads UTF-8 text in which {acute} or {E2} stands for a MARC-8 code. An unknown name stays as it is.
func (d *marc8) decodeMnemonics(text string) string {
	if !strings.ContainsAny(text, "{&\x1b") && d.sets[0] == basicLatin {
		return text
	}
	var data []byte
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if code, length := mnemonic(text); length > 0 {
			data, size = append(data, code...), length
		} else if r < utf8.RuneSelf {
			data = append(data, text[0])
		} else {
			data = fmt.Appendf(data, `\U+%x\`, r)
		}
		text = text[size:]
	}
	return d.decode(string(data))
}

// mnemonic returns the code whose name in braces starts text, and the length of that name, or 0.
func mnemonic(text string) (code string, length int) {
	const longest = len("{softsign}")
	end := strings.IndexByte(text[:min(len(text), longest)], '}')
	if text[0] != '{' || end < 0 {
		return "", 0
	}
	name := text[1:end]
	if code, known := mnemonics()[name]; known {
		return code, end + 1
	}
	if code, err := hex.DecodeString(name); err == nil && len(code) == 1 && code[0] >= utf8.RuneSelf {
		return string(code), end + 1
	}
	return "", 0
}
