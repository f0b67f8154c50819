package console

import (
	"cmp"

	"quire/internal/collect"
	"quire/orders"
)

// fundCodes are the codes of funds by id. A line stores them only from the opening of its order on.
type fundCodes map[string]string

// fundCodes looks up, in one batch, the codes that the lines lack.
func (v *request) fundCodes(lines []*orders.Line) fundCodes {
	var ids []string
	for _, line := range lines {
		for _, share := range line.Shares {
			if share.Code == "" {
				ids = append(ids, share.FundID)
			}
		}
	}
	path, key := funds.parts()
	found, err := findAll[coded](v.owner().briefly(), path, key, "id", ids, "")
	v.doWithout(err)
	codes := fundCodes{}
	for _, fund := range found {
		codes[fund.ID] = fund.Code
	}
	return codes
}

// Of returns the codes of a line's funds.
func (c fundCodes) Of(line *orders.Line) []string {
	return collect.Map(line.Shares, func(share orders.Share) string { return cmp.Or(share.Code, c[share.FundID], unnamed) })
}
