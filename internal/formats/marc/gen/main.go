// Command gen writes marc8.bin from the MARC-8 code tables of the Library of Congress, Network Development and
// MARC Standards Office (https://www.loc.gov/marc/specifications/codetables.xml):
//
//	go run ./internal/formats/marc/gen < codetables.xml > internal/formats/marc/marc8.bin
package main

import (
	"bytes"
	"encoding/hex"
	"encoding/xml"
	"fmt"
	"io"
	"log"
	"os"
	"slices"
	"strings"
)

type code struct {
	MARC      string `xml:"marc"`
	UCS       string `xml:"ucs"`
	Combining bool   `xml:"isCombining"`
}

type characterSet struct {
	Final   string `xml:"ISOcode,attr"`
	Codes   []code `xml:"code"`
	Grouped []code `xml:"grouping>code"`
}

func main() {
	if err := generate(os.Stdin, os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func generate(in io.Reader, out io.Writer) error {
	var tables struct {
		Sets []characterSet `xml:"codeTable>characterSet"`
	}
	if err := xml.NewDecoder(in).Decode(&tables); err != nil {
		return fmt.Errorf("read the code tables: %w", err)
	}
	var entries [][]byte
	for _, set := range tables.Sets {
		for _, c := range slices.Concat(set.Codes, set.Grouped) {
			entry, err := c.entry(set.Final)
			if err != nil {
				return err
			}
			entries = append(entries, entry)
		}
	}
	slices.SortFunc(entries, bytes.Compare)
	_, err := out.Write(bytes.Join(entries, nil))
	return err
}

// entry returns the eight bytes that codetable.go describes.
func (c code) entry(set string) ([]byte, error) {
	entry, err := hex.DecodeString(fmt.Sprintf("%s%06s00%06s", set, strings.TrimSpace(c.MARC), strings.TrimSpace(c.UCS)))
	if err != nil {
		return nil, fmt.Errorf("code %s of set %s: %w", c.MARC, set, err)
	}
	for i := 1; i <= 3; i++ {
		entry[i] &= 0x7f
	}
	if c.Combining {
		entry[4] = 1
	}
	return entry, nil
}
