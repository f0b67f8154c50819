package bench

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
	"quire/tenant"
)

// search is a request of FOLIO's apps, with the lines that it must find. It finds as many in an archive of any size.
type search struct {
	name, path, query string
	// member, if set, asks from there with scope=central.
	member string
	want   []string
}

func (a archive) searches() []search {
	keyword := `productIds="` + rareWord + `*"`
	for index := range strings.FieldsSeq(`contributors poLineNumber requester titleOrPackage publisher donor selector
		vendorDetail.vendorAccount vendorDetail.referenceNumbers physical.volumes`) {
		keyword += " or " + index + `=="*` + rareWord + `*"`
	}
	byISBN := `details.productIds all \"productId\": \"` + isbn(firstISBN) + `\" AND details.productIds all \"productIdType\": \"` + orders.ISBNType + `\"`
	place, rare, first := `"*`+locationID(rareMember, 0)+`*"`, a.rare(), []string{lineID(0)}
	return []search{
		{"keyword", linesPath, "(" + keyword + ")" + newestFirst, "", rare},
		{"ISBN", linesPath, "(" + byISBN + ")" + newestFirst, "", first},
		{"line number", linesPath, fmt.Sprintf("poLineNumber==*%d-1*", firstNumber) + newestFirst, "", first},
		{"title word, in lines", linesPath, "titleOrPackage==*" + rareWord + "*" + newestFirst, "", rare},
		{"title word, in titles", titlesPath, `title="` + rareWord + `" sortby title`, "", rare},
		{"fund", linesPath, "fundDistribution =/@fundId (" + fundID(rareFund) + ")" + newestFirst, "", rare},
		{"location", linesPath, "(locations==" + place + " or searchLocationIds==" + place + ")" + newestFirst, "", rare},
		{"`inventoryItemId`", linesPath, "inventoryItemId==" + lineID(0), "", first}, // An archive's items have their lines' ids.
		{"a member's `scope=central` list", linesPath, "cql.allRecords=1" + newestFirst, rareMember, rare},
	}
}

func (s search) by(c client) trial {
	sorted := func(ids []string) string { return strings.Join(slices.Sorted(slices.Values(ids)), " ") }
	return s.checked(c, func(p page) error {
		return errors.Join(expect("the total", p.Total, len(s.want)), expect("what was found", sorted(p.lineIDs()), sorted(s.want)))
	})
}

func (s search) checked(c client, check func(page) error) trial {
	query := url.Values{"query": {s.query}, "limit": {fmt.Sprint(pageSize)}}
	if s.member != "" {
		c = c.in(s.member)
		query.Set("scope", "central")
	}
	return reading(c, s.path+"?"+query.Encode(), check)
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
	broad, err := r.broadSearches(ctx, map[archive]client{large: inLarge.timed, small: inSmall}, large, small)
	return append(figures, broad...), err
}

// broadSearches times lists whose matches grow with the table. They have no target, since their totals are exact.
func (r *run) broadSearches(ctx context.Context, clients map[archive]client, large, small archive) (figures []figure, err error) {
	for _, s := range []search{
		{name: "all lines", path: linesPath, query: "cql.allRecords=1" + newestFirst},
		{name: "the largest member's `scope=central` list", path: linesPath, query: "cql.allRecords=1" + newestFirst, member: member(0)},
	} {
		trials, totals := map[archive]trial{}, map[archive]int{}
		for a, c := range clients {
			if totals[a], err = r.linesOf(ctx, a, s.member); err != nil {
				return nil, err
			}
			trials[a] = s.checked(c, func(p page) error {
				return errors.Join(expect("the total", p.Total, totals[a]), expect("the page's length", len(p.Lines), min(totals[a], pageSize)))
			})
		}
		took, baseline, err := compare(ctx, r.scaled(3, 1), trials[large], trials[small])
		if err != nil {
			return nil, fmt.Errorf("%s: %w", s.name, err)
		}
		figures = append(figures, timesAsLong(fmt.Sprintf("Not selective: %s, 50 of %s", s.name, showCount(totals[large])), took, baseline, 0))
	}
	return figures, nil
}

// linesOf counts an archive's lines, or those with a location in a member.
func (r *run) linesOf(ctx context.Context, a archive, member string) (count int, err error) {
	if member == "" {
		return a.lines, nil
	}
	db, err := r.open(a.dsn)
	if err == nil {
		err = db.GetContext(ctx, &count, `SELECT count(*) FROM `+tenant.Schema(central)+`.po_line WHERE doc->'locations' @> $1`,
			fmt.Sprintf(`[{"tenantId": %q}]`, member))
	}
	return count, err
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
