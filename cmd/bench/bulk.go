package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"quire/internal/collect"
	"quire/internal/dataimport"
	"quire/internal/parallel"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/ordering"
)

const importsPath = "/orders/imports"

func (r *run) importAsOpen(ctx context.Context) ([]figure, error) {
	d, err := r.distant(ctx)
	if err != nil {
		return nil, err
	}
	profileID, err := d.profile(orders.Open)
	if err != nil {
		return nil, err
	}
	return d.manyOrders(ctx, "Import %s orders as Open against 1, 3 members", func(count int) (task, error) {
		file := d.file(count)
		check, err := d.opens(count)
		return task{func() error { _, err := d.upload(ctx, profileID, file); return err }, check}, err
	})
}

func (r *run) openManyOrders(ctx context.Context) ([]figure, error) {
	d, err := r.distant(ctx)
	if err != nil {
		return nil, err
	}
	profileID, err := d.profile(orders.Pending)
	if err != nil {
		return nil, err
	}
	return d.manyOrders(ctx, "Open %s chosen orders against 1, 3 members", func(count int) (task, error) {
		id, err := d.upload(ctx, profileID, d.file(count))
		if err != nil {
			return task{}, err
		}
		results, err := read[struct {
			Records []struct {
				PoLines []struct{ PurchaseOrderID string }
			}
		}](d.module, fmt.Sprint(importsPath, "/", id, "/records?limit=", count))
		if err != nil {
			return task{}, err
		}
		var selection ordering.Selection
		for _, result := range results.Records {
			for _, line := range result.PoLines {
				selection.IDs = append(selection.IDs, line.PurchaseOrderID)
			}
		}
		check, err := d.opens(count)
		return task{func() error { _, err := d.module.post("/orders/open", selection); return err }, check}, err
	})
}

// manyOrders holds a way to open orders of one line each to the targets for its time and its calls.
func (d *distant) manyOrders(ctx context.Context, work string, prepare func(count int) (task, error)) ([]figure, error) {
	most, many, few := d.scaled(1000, 2), d.scaled(200, 2), d.scaled(10, 1)
	subject, base, err := d.costs(ctx, 3, most, 1, prepare)
	if err != nil {
		return nil, err
	}
	ofMany, ofFew, err := d.costs(ctx, 1, many, few, prepare)
	calls := timesAsMuch(fmt.Sprintf("The same: the calls of %d orders against %d", many, few), float64(ofMany.calls), float64(ofFew.calls), 2)
	calls.measured, calls.baseline = fmt.Sprint(ofMany.calls), fmt.Sprint(ofFew.calls)
	return []figure{d.timesAsSlow(fmt.Sprintf(work, showCount(most)), subject, base, 10), calls}, err
}

// profile saves an import profile that makes an order of each record, with a copy for each member, and returns its id.
func (d *distant) profile(status orders.Workflow) (string, error) {
	rule := func(path, value string) fields {
		return fields{"enabled": "true", "path": "order." + path, "value": value}
	}
	list := func(path string, pairs ...string) fields {
		var entry []fields
		for i := 0; i < len(pairs); i += 2 {
			entry = append(entry, rule(path+"[]."+pairs[i], pairs[i+1]))
		}
		all := rule(path+"[]", "")
		all["repeatableFieldAction"], all["subfields"] = "EXTEND_EXISTING", []fields{{"fields": entry}}
		return all
	}
	id, fixed := wire.NewID(), strconv.Quote
	_, err := d.module.post("/orders/import-profiles", fields{
		"id": id, "name": id, "incomingRecordType": "MARC_BIBLIOGRAPHIC", "existingRecordType": "ORDER",
		"mappingDetails": fields{"mappingFields": []fields{
			rule("po.workflowStatus", fixed(string(status))), rule("po.overridePoLinesLimit", `"1"`), rule("po.vendor", fixed(idOf("vendor"))),
			rule("poLine.titleOrPackage", "245$a"), rule("poLine.publisher", "264$b"), rule("poLine.publicationDate", "264$c"),
			rule("poLine.orderFormat", `"Physical Resource"`), rule("poLine.acquisitionMethod", fixed(purchaseMethod)),
			rule("poLine.cost.currency", `"USD"`), rule("poLine.cost.listUnitPrice", "980$b"),
			rule("poLine.physical.materialType", fixed(bookMaterialType)),
			list("poLine.contributors", "contributor", "100$a", "contributorNameTypeId", fixed(personalNameType)),
			list("poLine.details.productIds", "productId", "020$a", "productIdType", fixed(orders.ISBNType)),
			list("poLine.fundDistribution", "fundId", fixed(fundID(0)), "value", `"100"`),
			list("poLine.locations", "locationId", "949$l", "tenantId", "949$t", "quantityPhysical", `"1"`),
		}},
	})
	return id, err
}

// file returns the records of new books, in MARCMaker's format.
func (d *distant) file(records int) []byte {
	var file strings.Builder
	for range records {
		book := d.author.line("", "", nil)
		fmt.Fprintf(&file, "=LDR  00000nam a2200000 i 4500\n=020  \\\\$a%s\n=100  1\\$a%s\n=245  10$a%s\n=264  \\1$b%s$c%s\n=980  \\\\$b%s\n",
			book.ProductIDs()[0].Value, book.Contributors[0].Name, book.TitleOrPackage, *book.Publisher, *book.PublicationDate, book.Cost.UnitPrice)
		for _, id := range d.members {
			fmt.Fprintf(&file, "=949  \\\\$t%s$l%s\n", id, locationID(id, 0))
		}
		file.WriteString("\n")
	}
	return []byte(file.String())
}

// upload imports a file, and returns the import's id once it is done.
func (d *distant) upload(ctx context.Context, profileID string, file []byte) (string, error) {
	var now dataimport.Import
	answer, err := d.module.send(http.MethodPost, importsPath+"?profileId="+profileID, file)
	if err == nil {
		err = json.Unmarshal(answer, &now)
	}
	for err == nil && now.State == dataimport.Running && now.Error == "" {
		if err = pause(ctx, 25*time.Millisecond); err == nil {
			now, err = read[dataimport.Import](d.module, importsPath+"/"+now.ID)
		}
	}
	return now.ID, errors.Join(err, expect("the import's error", now.Error, ""), expect("the number of failures", now.Failed+now.NotOpened, 0))
}

// openByManyClients has each client open its own orders, one after another. All are paid by one restricted budget.
func (r *run) openByManyClients(ctx context.Context) ([]figure, error) {
	const clients, least = 16, 10
	each := r.scaled(5, 1)
	d, err := r.distant(ctx)
	if err != nil {
		return nil, err
	}
	subject, base, err := d.costs(ctx, 3, clients, 1, func(clients int) (task, error) {
		requests := make([][]func() error, clients)
		for i := range clients * each {
			open, err := d.transition(d.author.order(1, d.members), orders.Open)
			if err != nil {
				return task{}, err
			}
			requests[i%clients] = append(requests[i%clients], open)
		}
		check, err := d.opens(clients * each)
		return task{func() error {
			return parallel.Each(clients, requests, func(own []func() error) error {
				return errors.Join(collect.Map(own, func(open func() error) error { return open() })...)
			})
		}, check}, err
	})
	rate, baseRate := float64(clients*each)/subject.took.Seconds(), float64(each)/base.took.Seconds()
	return []figure{{
		work:     fmt.Sprintf("%d clients opening orders on one fund against 1, 3 members, %s added to each call", clients, showTime(d.gateway.delay)),
		measured: fmt.Sprintf("%.3g orders a second", rate), baseline: fmt.Sprintf("%.3g orders a second", baseRate),
		ratio: fmt.Sprintf("%.2f", rate/baseRate), target: fmt.Sprintf("at least %d times", least), met: rate >= least*baseRate,
	}}, err
}
