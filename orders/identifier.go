package orders

import (
	"regexp"
	"strings"
	"unicode"
)

// ISSNType is the id of the identifier type ISSN, which is the same in every tenant.
const ISSNType = "913300b2-03ed-469a-8179-c1092c991227"

var (
	// standardNumber finds the digits at the start of an ISBN or ISSN, valid or not.
	standardNumber = regexp.MustCompile(`^(?:E?-?IS[BS]N(?:-1[03]|-L)?[:\pZ]*)?(\d(?:[\p{Pd}\pZ]*\d){6,}(?:\p{Pd}?X\b)?)`)
	lastQualifier  = regexp.MustCompile(`^(.*[\pL\pN].*?)\pZ*\([^()]*\)[\pZ:;.]*$`)
)

// IsStandard reports whether the id is an ISBN or an ISSN. Those name one publication in the whole world, unlike a
// publisher's number.
func (p ProductID) IsStandard() bool {
	return strings.EqualFold(p.TypeID, ISBNType) || strings.EqualFold(p.TypeID, ISSNType)
}

// Normal returns the form in which ids are compared: without case, punctuation and qualifier, and a valid ISBN as
// ISBN-13. The value is empty if the id has no type, or no letter or digit.
func (p ProductID) Normal() ProductID {
	normal := ProductID{TypeID: strings.ToLower(p.TypeID), Value: strings.ToUpper(strings.TrimSpace(p.Value))}
	isbn, _, valid := normal.isbn()
	if first, _, _ := strings.Cut(normal.Value, " "); !valid && normal.TypeID == ISBNType {
		// What follows may begin with a digit, as in "0142437247 2 v.".
		isbn, _, valid = ParseISBN(first)
	}
	number := standardNumber.FindStringSubmatch(normal.Value)
	switch {
	case normal.TypeID == "":
		normal.Value = ""
	case valid:
		normal.Value = isbn
	case normal.IsStandard() && number != nil:
		normal.Value = notOfISBN.ReplaceAllString(number[1], "")
	default:
		normal.Value = strings.Join(strings.FieldsFunc(withoutQualifier(normal.Value), func(r rune) bool {
			return !unicode.IsLetter(r) && !unicode.IsNumber(r)
		}), "")
	}
	return normal
}

func withoutQualifier(value string) string { return lastQualifier.ReplaceAllString(value, "$1") }

// Spellings returns the ways in which a catalogue may have written the id: its plain forms, and as it was typed but
// without a qualifier. There are none if its normal form is empty.
func (p ProductID) Spellings() (plain []string, typed string) {
	const issnLength = 8
	normal := p.Normal()
	if normal.Value == "" {
		return nil, ""
	}
	plain = []string{normal.Value}
	if isbn, _, valid := normal.isbn(); valid {
		plain = ISBNForms(isbn)
	} else if normal.TypeID == ISSNType && len(normal.Value) == issnLength {
		plain = append(plain, normal.Value[:4]+"-"+normal.Value[4:], normal.Value[:4]+" "+normal.Value[4:])
	}
	return plain, withoutQualifier(strings.TrimSpace(p.Value))
}
