package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"quire/orders"
)

const everything = "cql.allRecords=1"

// search is a request of FOLIO's apps, with the records that it must find. It finds as many in an archive of any size.
type search struct {
	name, path, query string
	// member, if set, asks from there with scope=central.
	member string
	want   []string
}

// anyOf asks each of the indexes for a term.
func anyOf(indexes, term string) string {
	return strings.Join(strings.Fields(indexes), term+" or ") + term
}

func lineKeyword(word string) string {
	return "(" + anyOf(`contributors poLineNumber requester titleOrPackage publisher donor selector
		vendorDetail.vendorAccount vendorDetail.referenceNumbers physical.volumes`, `=="*`+word+`*"`) + ` or productIds="` + word + `*")`
}

func titleKeyword(word string) string {
	return "(" + anyOf("title poLine.titleOrPackage productIds poLine.vendorDetail.referenceNumbers", `="`+word+`"`) + " or " +
		anyOf("purchaseOrder.poNumber poLine.poLineNumber", `=="`+word+`"`) + ")"
}

func orderKeyword(word string) string {
	return "(" + anyOf("metadata.createdDate dateOrdered", `=="Invalid Date*"`) + ` or poNumber=="*` + word + `*")`
}

func (a archive) searches() []search {
	const byTitle = " sortby title"
	byISBN := `details.productIds all \"productId\": \"` + isbn(firstISBN) + `\" AND details.productIds all \"productIdType\": \"` + orders.ISBNType + `\"`
	place, number, rare, first := locationID(rareMember, 0), fmt.Sprint(firstNumber), a.rare(), []string{lineID(0)}
	return []search{
		{"keyword, in lines", linesPath, lineKeyword(rareWord) + newestFirst, "", rare},
		{"keyword, in titles", titlesPath, titleKeyword(rareWord) + byTitle, "", rare},
		{"ISBN", linesPath, "(" + byISBN + ")" + newestFirst, "", first},
		{"line number", linesPath, "poLineNumber==*" + number + "-1*" + newestFirst, "", first},
		{"order number", ordersPath, orderKeyword(number) + newestFirst, "", []string{idOf("order", 0)}},
		{"title word, in lines", linesPath, "titleOrPackage==*" + rareWord + "*" + newestFirst, "", rare},
		{"title word, in titles", titlesPath, `title="` + rareWord + `"` + byTitle, "", rare},
		{"fund", linesPath, "fundDistribution =/@fundId (" + fundID(rareFund) + ")" + newestFirst, "", rare},
		{"location, in lines", linesPath, "(" + anyOf("locations searchLocationIds", `=="*`+place+`*"`) + ")" + newestFirst, "", rare},
		{"location, in titles", titlesPath, "(poLine.locations =/@locationId " + place + " OR poLine.searchLocations=" + place + ")" + byTitle, "", rare},
		{"`inventoryItemId`", linesPath, "inventoryItemId==" + lineID(0), "", first}, // An archive's items have their lines' ids.
		{"a small member's `scope=central` lines", linesPath, everything + newestFirst, rareMember, rare},
		{"a small member's `scope=central` titles", titlesPath, everything + byTitle, rareMember, rare},
	}
}

func (s search) by(c client) trial {
	sorted := func(ids []string) string { return strings.Join(slices.Sorted(slices.Values(ids)), " ") }
	return s.checked(c, "", func(p page) error {
		return errors.Join(expect("the total", p.Total, len(s.want)), expect("what was found", sorted(p.ids()), sorted(s.want)))
	})
}

// checked is the trial of the search's first page. More is added to the URL's query.
func (s search) checked(c client, more string, check func(page) error) trial {
	query := url.Values{"query": {s.query}, "limit": {fmt.Sprint(pageSize)}}
	if s.member != "" {
		c = c.in(s.member)
		query.Set("scope", "central")
	}
	return reading(c, s.path+"?"+query.Encode()+more, check)
}

// archives returns the large archive and the small one.
func (r *run) archives(ctx context.Context) (large, small archive, err error) {
	if small, err = r.archive(ctx, r.scaled(100_000, 100)); err == nil {
		large, err = r.archive(ctx, 10*small.lines)
	}
	return large, small, err
}

func (r *run) searches(ctx context.Context) (figures []figure, err error) {
	large, small, err := r.archives(ctx)
	if err != nil {
		return nil, err
	}
	inLarge, err := r.standalonePair(ctx, large.site)
	if err != nil {
		return nil, err
	}
	_, inSmall, err := r.standalone(ctx, small.site)
	if err != nil {
		return nil, err
	}
	direct, err := r.directTo(ctx, large.site)
	if err != nil {
		return nil, err
	}
	for i, s := range large.searches() {
		took, baseline, err := compare(ctx, r.scaled(50, 1), s.by(inLarge.timed), small.searches()[i].by(inSmall))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", s.name, err)
		}
		statements, err := inLarge.sqlOf(s.by)
		if err != nil {
			return nil, err
		}
		plans, err := direct.explain(ctx, statements)
		if err != nil {
			return nil, err
		}
		r.detail("the plans of %s:\n%s", s.name, plans)
		work := fmt.Sprintf("Search %s lines against %s: %s", showCount(large.lines), showCount(small.lines), s.name)
		if i > 0 {
			work = "The same: " + s.name
		}
		figures = append(figures, onIndex(timesAsLong(work, took, baseline, 2), plans))
	}
	return figures, nil
}

// onIndex adds to a figure's target that no plan reads one of an archive's tables through.
func onIndex(f figure, plans string) figure {
	f.target += ", on an index"
	if scan := regexp.MustCompile(`Seq Scan on (` + strings.Join(archiveTables(), "|") + `)\b`).FindString(plans); scan != "" {
		f.measured, f.met = f.measured+", "+scan, false
	}
	return f
}

// explain returns the plans by which PostgreSQL runs those of the statements that read.
func (d direct) explain(ctx context.Context, statements []statement) (string, error) {
	var plans []string
	for _, s := range statements {
		if !regexp.MustCompile(`^\s*(SELECT|WITH)`).MatchString(s.sql) {
			continue
		}
		s.sql = "EXPLAIN ANALYZE " + s.sql
		err := d.each(ctx, s, func(rows *sql.Rows) error {
			plans = append(plans, "")
			return rows.Scan(&plans[len(plans)-1])
		})
		if err != nil {
			return "", err
		}
	}
	return strings.Join(plans, "\n"), nil
}
