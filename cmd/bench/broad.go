package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"quire/tenant"
)

// These ranks pick words that about 30%, 8% and 0.6% of the lines have.
const (
	thirdRank  = 1
	shortRank  = 14
	commonRank = 120
)

// broadSearch is a list whose matches grow with the table.
type broadSearch struct {
	search
	// matches is SQL that says, apart from Quire's own, which lines belong in the list, and order how they are sorted.
	matches, order string
	// totals are the values of totalRecords to measure. An exact total has no target, since it counts every match.
	totals []string
}

// searcher is a user at an archive.
type searcher struct {
	archive
	user client
}

func broadSearches() []broadSearch {
	const newest = `doc->'metadata'->>'updatedDate' DESC`
	words, estimated := newAuthor().words, []string{"estimated"}
	lines := func(name, query, member string) search {
		return search{name: name, path: linesPath, query: query + newestFirst, member: member}
	}
	has := func(word string) string {
		return `concat_ws(' ', doc->>'titleOrPackage', doc->>'publisher', doc->>'contributors') ILIKE '%` + word + `%'`
	}
	third, short, common := words[thirdRank], words[shortRank], words[commonRank]
	return []broadSearch{
		{lines("all lines", everything, ""), "true", newest, []string{"estimated", "exact"}},
		{lines("the largest member's `scope=central` lines", everything, member(0)),
			`doc->'locations' @> '[{"tenantId": "` + member(0) + `"}]'`, newest, []string{"estimated", "none", "exact"}},
		{lines("a keyword in a third of the lines", lineKeyword(third), ""), has(third), newest, estimated},
		{lines("a keyword of three letters", lineKeyword(short), ""), has(short), newest, estimated},
		{lines("a common keyword", lineKeyword(common), ""), has(common), newest, []string{"estimated", "exact"}},
		{lines("a receipt status", `receiptStatus=="Fully Received"`, ""), `doc->>'receiptStatus' = 'Fully Received'`, newest, estimated},
		{search{name: "a keyword, in titles", path: titlesPath, query: titleKeyword(third) + " sortby title"},
			`doc->>'titleOrPackage' ~* '\m` + third + `\M'`, `lower(doc->>'titleOrPackage'), md5('title' || id)::uuid`, estimated},
	}
}

func (r *run) broad(ctx context.Context) (figures []figure, err error) {
	var large, small searcher
	if large.archive, small.archive, err = r.archives(ctx); err != nil {
		return nil, err
	}
	for _, at := range []*searcher{&large, &small} {
		if _, at.user, err = r.standalone(ctx, at.site); err != nil {
			return nil, err
		}
	}
	prefix := fmt.Sprintf("The first page of a broad search, %s lines against %s: ", showCount(large.lines), showCount(small.lines))
	for _, s := range broadSearches() {
		inLarge, largeErr := r.matchesOf(ctx, s, large)
		inSmall, err := r.matchesOf(ctx, s, small)
		if err := errors.Join(largeErr, err); err != nil {
			return nil, fmt.Errorf("%s: %w", s.name, err)
		}
		for _, total := range s.totals {
			rounds, limit := 30, 2.0
			if total == "exact" {
				rounds, limit = 3, 0
			}
			took, baseline, err := compare(ctx, r.scaled(rounds, 1), inLarge.trial(s, total), inSmall.trial(s, total))
			if err != nil {
				return nil, fmt.Errorf("%s: %w", s.name, err)
			}
			f := timesAsLong(fmt.Sprintf("%s%s (%s), `%s`", prefix, s.name, showCount(inLarge.count), total), took, baseline, limit)
			if total == "estimated" {
				f.measured += ", about " + showCount(inLarge.said)
			}
			figures, prefix = append(figures, f), "The same: "
		}
	}
	return figures, nil
}

// matches are what a search must find in an archive.
type matches struct {
	user      client
	count     int
	firstPage string
	// said is the total of the last answer.
	said int
}

func (r *run) matchesOf(ctx context.Context, s broadSearch, at searcher) (*matches, error) {
	db, err := r.open(at.dsn)
	if err != nil {
		return nil, err
	}
	var rows []struct {
		ID    string
		Count int
	}
	err = db.SelectContext(ctx, &rows, fmt.Sprintf(`SELECT id, count(*) OVER () FROM (SELECT id, row_number() OVER (ORDER BY %s) AS position
		FROM %s.po_line WHERE %s) found ORDER BY position LIMIT %d`, s.order, tenant.Schema(central), s.matches, pageSize))
	m := &matches{user: at.user}
	for _, row := range rows {
		m.count, m.firstPage = row.Count, strings.TrimSpace(m.firstPage+" "+row.ID)
	}
	return m, err
}

// trial takes an estimate for wrong if it is off by a factor of two.
func (m *matches) trial(s broadSearch, total string) trial {
	return s.checked(m.user, "&totalRecords="+total, func(p page) (err error) {
		switch m.said = p.Total; {
		case total == "none":
			err = expect("the total", p.Total, 0)
		case total == "exact" || !p.Estimated:
			err = expect("the total", p.Total, m.count)
		case p.Total < m.count/2 || p.Total > 2*m.count:
			err = fmt.Errorf("wrong answer: %d is no estimate of %d", p.Total, m.count)
		}
		return errors.Join(err, expect("the page", strings.Join(p.ids(), " "), m.firstPage))
	})
}
