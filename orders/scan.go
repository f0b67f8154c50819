package orders

import (
	"regexp"
	"strings"

	"quire/internal/problem"
)

// publisherCode is the EAN-13 of a book or a serial as a scanner sends it, perhaps with the add-on that gives a price or an issue.
var publisherCode = regexp.MustCompile(`^(97[789]\d{10})(?:[ +-]?(?:\d{5}|\d{2}))?$`)

// scannedEAN returns the 13 digits of a publisher's code, or "" for any other text.
func scannedEAN(scanned string) string {
	match := publisherCode.FindStringSubmatch(strings.TrimSpace(scanned))
	if match == nil || match[1] != withCheckDigit(match[1][:12]) {
		return ""
	}
	return match[1]
}

// ScannedISBN returns the ISBN-13 of an ISBN that is typed, or scanned with or without its price add-on.
func ScannedISBN(scanned string) (isbn string, valid bool) {
	if ean := scannedEAN(scanned); ean != "" {
		scanned = ean
	}
	isbn, _, valid = ParseISBN(scanned)
	return isbn, valid
}

// ScannedISSN returns the ISSN, with its hyphen, that the code on a serial's cover stands for.
func ScannedISSN(scanned string) (issn string, valid bool) {
	digits, isSerial := strings.CutPrefix(scannedEAN(scanned), "977")
	if !isSerial {
		return "", false
	}
	sum := 0
	for i, digit := range digits[:7] {
		sum += int(digit-'0') * (8 - i)
	}
	check := (11 - sum%11) % 11
	return digits[:4] + "-" + digits[4:7] + "0123456789X"[check:check+1], true
}

// CheckBarcode refuses the publisher's code as the barcode of a copy. An ISBN-10 passes, since no scanner sends one,
// and one in eleven library barcodes of ten digits would look like it.
func CheckBarcode(barcode string) error {
	kind := "ISBN"
	switch ean := scannedEAN(barcode); {
	case ean == "":
		return nil
	case strings.HasPrefix(ean, "977"):
		kind = "ISSN"
	}
	return problem.Invalid("barcodeIsPublishersCode", "This is an %s. Scan the library's own label", kind).With("barcode", barcode)
}
