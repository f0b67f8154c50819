package orders

import (
	"regexp"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/wire"
)

// ISBNType is the id of the identifier type ISBN. It is the same in every tenant, as FOLIO's inventory builds its
// ISBN index on it.
const ISBNType = "8261054f-be78-422d-bd51-4ed9f33c3422"

var (
	// typedISBN parts an ISBN of 13 or 10 characters, with any dashes and spaces, from what follows it.
	typedISBN = regexp.MustCompile(`(?is)^(?:ISBN(?:-1[03])?[:\pZ]*)?` +
		`(9[\p{Pd}\pZ]*7[\p{Pd}\pZ]*[89](?:[\p{Pd}\pZ]*\d){10}|(?:\d[\p{Pd}\pZ]*){9}[\dX])` +
		`([(\[:;]\D.*|[:;.]|\pZ+[^\d\p{Pd}\pZ].*|\(\d.*)?$`)
	notOfISBN = regexp.MustCompile(`[^\dX]`)
)

// ParseISBN reads an ISBN as people type it, such as "0-8044-2957-x (pbk.)". It returns the ISBN-13 and the text that
// follows it.
func ParseISBN(typed string) (isbn, qualifier string, valid bool) {
	match := typedISBN.FindStringSubmatch(strings.TrimSpace(typed))
	if match == nil {
		return "", "", false
	}
	isbn = notOfISBN.ReplaceAllString(strings.ToUpper(match[1]), "")
	if isbn != withCheckDigit(isbn[:len(isbn)-1]) {
		return "", "", false
	}
	if len(isbn) == 10 {
		isbn = withCheckDigit("978" + isbn[:9])
	}
	// Cataloguers end the field with the punctuation that precedes a price.
	if qualifier = strings.Trim(strings.TrimSpace(match[2]), " :;"); qualifier == "." {
		qualifier = ""
	}
	return isbn, qualifier, true
}

// ISBNForms returns an ISBN-13 and, if it has one, its ISBN-10.
func ISBNForms(isbn string) []string {
	if body, old := strings.CutPrefix(isbn, "978"); old {
		return []string{isbn, withCheckDigit(body[:9])}
	}
	return []string{isbn}
}

// withCheckDigit completes nine digits to an ISBN-10, or twelve to an ISBN-13.
func withCheckDigit(digits string) string {
	short, long := 0, 0
	for i, digit := range digits {
		short += int(digit-'0') * (i + 1)
		long += int(digit-'0') * (1 + i%2*2)
	}
	check := (10 - long%10) % 10
	if len(digits) == 9 {
		check = short % 11
	}
	return digits + "0123456789X"[check:check+1]
}

// NormalizeISBNs returns product ids as a title holds them: each valid ISBN once, as ISBN-13, and the rest as they are.
func NormalizeISBNs(typed []ProductID) []ProductID {
	var held []ProductID
	for _, product := range typed {
		if isbn, qualifier, valid := product.isbn(); valid {
			product.Value = isbn
			if given := wire.Value(product.Qualifier); !strings.Contains(given, qualifier) {
				product.Qualifier = new(strings.TrimSpace(given + " " + qualifier))
			}
			if slices.ContainsFunc(held, product.equals) {
				continue
			}
		}
		held = append(held, product)
	}
	return held
}

// InvalidISBNs returns the values that are given as ISBNs and are none.
func InvalidISBNs(products []ProductID) []string {
	var invalid []string
	for _, product := range products {
		if _, _, valid := product.isbn(); product.TypeID == ISBNType && !valid {
			invalid = append(invalid, strings.TrimSpace(product.Value))
		}
	}
	return collect.Distinct(invalid)
}

// ISBNAliases returns each valid ISBN in its plain forms, any of which a catalogue may have.
func ISBNAliases(products []ProductID) []ProductID {
	var aliases []ProductID
	for _, product := range products {
		if isbn, _, valid := product.isbn(); valid {
			for _, form := range ISBNForms(isbn) {
				aliases = append(aliases, ProductID{Value: form, TypeID: ISBNType})
			}
		}
	}
	return aliases
}

func (p ProductID) isbn() (isbn, qualifier string, valid bool) {
	if p.TypeID != ISBNType {
		return "", "", false
	}
	return ParseISBN(p.Value)
}

func (p ProductID) equals(other ProductID) bool {
	return p.Value == other.Value && p.TypeID == other.TypeID && wire.Value(p.Qualifier) == wire.Value(other.Qualifier)
}
