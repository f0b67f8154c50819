package mapping

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"quire/internal/formats/table"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
)

const locationField = "poLine.locations.locationId"

var (
	// neverCopies holds the keys of headings over numbers of another kind.
	neverCopies = regexp.MustCompile(`^(?:no|nr|number|row|line|item|id|pages|pp|total|total(?:price|cost)|linetotal|sum|amount|` +
		`vol|volume|rank|priority|grade|age|dewey|barcode|callnumber|copynumber|enumeration|chronology|issue|orderline)$`)
	smallCount = regexp.MustCompile(`(?i)^(\d{1,3})(?: ?(?:x|cop(?:y|ies)))?$`)
	// copiesWord is what a heading may have beside the place, as in "Qty (Law)".
	copiesWord = regexp.MustCompile(`(?i)^(?:copies|qty|quantity)(?: for)?[\s_:.-]+\(?(.+?)\)?$|^(.+?)[\s_:,-]+\(?(?:copies|qty|quantity)\)?$`)
	// placeSeparator parts a library from its location.
	placeSeparator = regexp.MustCompile(`[:/>|(–—]| - `)
)

func (c Cell) mayBeCopies() bool {
	return !strings.HasPrefix(c.Heading, "#") && !neverCopies.MatchString(table.Key(c.Heading))
}

func (c Cell) looksLikeCopies() bool {
	copies, err := parseCopies(c.Text)
	return c.mayBeCopies() && err == nil && copies > 0 && copies < 1000
}

// parseCopies reads a cell of copies. A mark is one copy, and a dash none.
func parseCopies(text string) (int, error) {
	switch text = strings.ToLower(plainDigits(text)); text {
	case "x", "✓", "✔":
		return 1, nil
	case "-", "–", "—":
		return 0, nil
	}
	copies, err := parseCount(smallCount.ReplaceAllString(text, "$1"))
	if err != nil || copies > orders.MaxPieces {
		return 0, fmt.Errorf("it is not a whole number of copies from 0 to %d", orders.MaxPieces)
	}
	return copies, nil
}

// destination is where a heading sends its copies. It is empty if the heading names no place.
type destination struct {
	tenantID, locationID string
	// guess, if set, says that the location was chosen from several.
	guess string
}

// placeCopies gives the line its locations: from the row's columns of copies, from its library and location, from the
// profile's distribution, or from the profile's rules.
func (b *rowBuilder) placeCopies(ctx context.Context) error {
	faults := len(b.faults)
	entries, anyGiven, err := b.readGrid(ctx)
	if err != nil {
		return err
	}
	total, given := 0, b.row.cell(copiesColumn)
	if given.Text != "" {
		if total, err = parseCopies(given.Text); err != nil {
			return refuse(given.Heading, given.Text, err)
		}
	}
	named := b.row.text(libraryColumn)+b.row.text(locationColumn) != ""
	switch sum := (&orders.Distribution{Entries: entries}).Copies(); {
	case len(b.faults) > faults:
		return nil
	case sum > 0 && named:
		return unmappable("The row names a library or a location, and has copies in other libraries' columns too. Keep one of the two")
	case sum > 0 && given.Text != "" && total != sum:
		return unmappable("%s says %d, but the row's libraries and locations take %d", given.Heading, total, sum)
	case sum > 0:
		return b.spread(ctx, entries)
	case total == 0 && (anyGiven || given.Text != "" || b.row.Counted && (named || b.mapper.Distribution == nil)):
		return unmappable("The row orders no copies")
	case named:
		return b.placeByName(ctx, max(total, 1))
	}
	return b.placeByProfile(ctx, total)
}

// readGrid reads the cells under headings that name a place. anyGiven says that there are such cells, if only zeros.
func (b *rowBuilder) readGrid(ctx context.Context) (entries []orders.DistributionEntry, anyGiven bool, err error) {
	for _, c := range b.row.Cells {
		if c.Column != "" {
			continue
		}
		to, err := b.destinationOf(ctx, c)
		copies, countErr := parseCopies(c.Text)
		switch {
		case err != nil:
		case to.locationID == "" && c.looksLikeCopies() && !b.mapper.rules.ignores(c.Heading):
			err = unmappable("The column %q has copies, but there is no library or location with this name or code. "+
				"If it is not for copies, begin its heading with #", c.Heading).With("value", c.Heading).With(UnknownCode, "locationId")
		case to.locationID == "":
			b.unused = append(b.unused, c.Heading)
		case countErr != nil:
			err = refuse(c.Heading, c.Text, countErr)
		case copies > 0:
			entries = append(entries, b.entryFor(to, c.Heading, copies))
		}
		anyGiven = anyGiven || to.locationID != ""
		if err = b.note(err, Cell{}); err != nil {
			return nil, false, err
		}
	}
	return entries, anyGiven, nil
}

func (r *Rules) ignores(heading string) bool {
	_, mapped := r.codes[codeKey{headingCode, fold(heading), ""}]
	return mapped
}

func (b *rowBuilder) entryFor(to destination, name string, copies int) orders.DistributionEntry {
	if to.guess != "" {
		b.addWarning(problem.Invalid("valueGuessed", "%s", to.guess).With("field", locationsPath).With("value", name).With(UnknownCode, "locationId").Causes[0])
	}
	return orders.DistributionEntry{TenantID: to.tenantID, LocationID: to.locationID, Quantity: copies}
}

// destinationOf returns the place that a cell's heading names. It looks once for each import.
func (b *rowBuilder) destinationOf(ctx context.Context, c Cell) (destination, error) {
	key := Cell{Heading: c.Heading, Group: c.Group}
	if known, ok := b.mapper.destinations.Load(key); ok {
		to, _ := known.(destination)
		return to, nil
	}
	var to destination
	var err error
	if c.mayBeCopies() && !b.mapper.rules.ignores(c.Heading) {
		to, err = b.findPlace(ctx, c.Heading, c.Group)
		if parts := copiesWord.FindStringSubmatch(c.Heading); err == nil && to.locationID == "" && parts != nil {
			to, err = b.findPlace(ctx, parts[1]+parts[2], c.Group)
		}
	}
	if err == nil {
		b.mapper.destinations.Store(key, to)
	}
	return to, err
}

// findPlace reads a name as a library, as a location, or as both with a separator between them. Under a group that names
// a library, a location must be that library's.
func (b *rowBuilder) findPlace(ctx context.Context, name, group string) (destination, error) {
	within, err := b.member(ctx, group)
	if err != nil {
		return destination{}, err
	}
	member, err := b.member(ctx, name)
	if err != nil {
		return destination{}, err
	}
	if _, mapped := b.mapper.rules.locationCode(name); member.ID != "" && !mapped {
		return b.usualLocation(ctx, member)
	}
	if to, err := b.location(ctx, within.ID, name); err != nil || to.locationID != "" {
		return to, err
	}
	for _, at := range placeSeparator.FindAllStringIndex(name, -1) {
		member, err := b.member(ctx, name[:at[0]])
		if err != nil {
			return destination{}, err
		}
		if rest := name[at[1]:]; member.ID != "" {
			if name[at[0]] == '(' {
				rest = strings.TrimSuffix(rest, ")")
			}
			return b.location(ctx, member.ID, strings.TrimSpace(rest))
		}
	}
	return destination{}, nil
}

// member returns the one library with a name, or an empty entry.
func (b *rowBuilder) member(ctx context.Context, name string) (Entry, error) {
	s, err := stepAt("poLine.locations.tenantId")
	if err != nil || name == "" {
		return Entry{}, err
	}
	found, err := b.mapper.candidates(ctx, s, name, "")
	if len(found) != 1 {
		return Entry{}, err
	}
	return found[0], err
}

// location looks in a library, or else where a location without one is sought. It is empty if there is no such location.
func (b *rowBuilder) location(ctx context.Context, member, name string) (destination, error) {
	at := orders.Location{TenantID: member}
	switch err := b.put(ctx, locationField, &at, name); {
	case errors.Is(err, errUnknown):
		return destination{}, nil
	case err != nil && !errors.Is(err, ErrLists):
		if fault, ok := errors.AsType[*problem.Error](err); ok {
			fault.Causes[0].Message = strings.Replace(fault.Causes[0].Message, pathRoot+locationField, "The location", 1)
		}
		return destination{}, err
	default:
		return destination{tenantID: at.TenantID, locationID: at.LocationID}, err
	}
}

// usualLocation returns the location for copies that name only their library: that of the profile's distribution, the
// library's only one, or else its main one.
func (b *rowBuilder) usualLocation(ctx context.Context, member Entry) (destination, error) {
	to, name := destination{tenantID: member.ID}, cmp.Or(member.Name, member.ID)
	if own := b.distributed(member.ID); len(own) == 1 {
		to.locationID = own[0].LocationID
		return to, nil
	}
	list, err := b.mapper.index(ctx, listKey{Locations, member.ID})
	if err != nil {
		return destination{}, err
	}
	open := slices.DeleteFunc(list.entries(), Entry.Inactive)
	if len(open) == 0 {
		return destination{}, unmappable("%s has no active location for its copies", name)
	}
	chosen := open[max(0, slices.IndexFunc(open, func(at Entry) bool { return strings.Contains(strings.ToLower(at.label()), "main") }))]
	if to.locationID = chosen.ID; len(open) > 1 {
		to.guess = fmt.Sprintf("%s has %d locations, so its copies go to %s. To choose, write a heading such as %q", name, len(open), chosen.Name, name+": "+chosen.Name)
	}
	return to, nil
}

// distributed returns a library's entries in the profile's distribution.
func (b *rowBuilder) distributed(tenantID string) []orders.DistributionEntry {
	home := b.mapper.Home
	return slices.DeleteFunc(slices.Clone(wire.Value(b.mapper.Distribution).Entries), func(e orders.DistributionEntry) bool {
		return cmp.Or(e.TenantID, home) != cmp.Or(tenantID, home)
	})
}

// spread gives the line the row's own copies. If it has no fund, each library's fund in the distribution pays for them.
func (b *rowBuilder) spread(ctx context.Context, entries []orders.DistributionEntry) error {
	if d := b.mapper.Distribution; d != nil && d.NamesFunds() && b.row.text(fundColumn) == "" {
		for i, entry := range entries {
			own := b.distributed(entry.TenantID)
			if len(own) == 0 {
				return unmappable("The row names no fund, and the distribution %q has none for %s", d.Name, cmp.Or(entry.TenantID, b.mapper.Home))
			}
			entries[i].FundID = own[max(0, slices.IndexFunc(own, func(e orders.DistributionEntry) bool { return e.LocationID == entry.LocationID }))].FundID
		}
	}
	return b.distribute(ctx, &orders.Distribution{Entries: entries})
}

// placeByName sends the copies to the library and the location that the row names.
func (b *rowBuilder) placeByName(ctx context.Context, copies int) error {
	library, location := b.row.cell(libraryColumn), b.row.cell(locationColumn)
	var at orders.Location
	if library.Text != "" {
		if err := b.put(ctx, "poLine.locations.tenantId", &at, library.Text); err != nil {
			return b.note(err, library)
		}
	}
	var to destination
	var err error
	if location.Text == "" {
		to, err = b.findPlace(ctx, library.Text, "")
	} else if at.TenantID == "" {
		to, err = b.findPlace(ctx, location.Text, "")
	}
	if err == nil && to.locationID == "" {
		err = b.put(ctx, locationField, &at, location.Text)
		to = destination{tenantID: at.TenantID, locationID: at.LocationID}
	}
	if err != nil {
		return b.note(err, location)
	}
	return b.spread(ctx, []orders.DistributionEntry{b.entryFor(to, cmp.Or(location.Text, library.Text), copies)})
}

// placeByProfile places the copies of a row that names no place. total is 0 if the row does not give it.
func (b *rowBuilder) placeByProfile(ctx context.Context, total int) error {
	line, d := &b.target.Line, b.mapper.Distribution
	switch {
	case d != nil && total > 0 && total != d.Copies():
		return unmappable("The row orders %d copies, but the distribution %q has %d", total, d.Name, d.Copies())
	case d != nil:
		if total == 0 && b.row.Counted {
			b.warn("valueGuessed", locationsPath, "The row gives no copies, so it got the %d of the distribution %q", d.Copies(), d.Name)
		}
		b.warnOfReplacedFunds(b.row.text(fundColumn) != "")
		return b.distribute(ctx, d)
	case total == 0 && len(line.Locations) > 0:
		return b.countCopies()
	case total == 0:
		return unmappable("The row orders no copies")
	case len(line.Locations) == 1:
		at := line.Locations[0]
		return b.spread(ctx, []orders.DistributionEntry{{TenantID: at.TenantID, LocationID: at.LocationID, Quantity: total}})
	}
	branches, err := b.mapper.index(ctx, listKey{kind: Branches})
	if err != nil {
		return err
	}
	if len(branches) > 0 || len(line.Locations) > 0 {
		return unmappable("The row does not say who gets its copies. Add a column for each library or location, or choose a distribution")
	}
	to, err := b.findPlace(ctx, b.mapper.Home, "")
	if err != nil {
		return err
	}
	return b.spread(ctx, []orders.DistributionEntry{b.entryFor(to, b.mapper.Home, total)})
}
