package model_test

import (
	"fmt"
	"net/http"
	"slices"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
	"quire/orders"
)

func linePath(id string) string { return quiretest.LinesPath + "/" + id }

// newLine returns the body of a line, and a description of it.
func (s *sequence) newLine() (line doc, says string) {
	format := pick(s, orders.FormatPhysical, orders.FormatPhysical, orders.FormatPhysical, orders.FormatPhysical, orders.FormatMix, orders.FormatElectronic, orders.FormatOther)
	creates := func() orders.Inventory {
		if s.chance(70) {
			return orders.CreateItem
		}
		return pick(s, orders.CreateHolding, orders.CreateHolding, orders.CreateInstance, orders.CreateNothing)
	}
	line = doc{
		"titleOrPackage": s.unique("Title "), "orderFormat": format, "source": pick(s, "User", "API"),
		"acquisitionMethod": quiretest.PurchaseMethod, "cost": doc{"currency": "USD"},
	}
	if format != orders.FormatElectronic {
		line.Set("physical", doc{"createInventory": creates(), "materialType": quiretest.BookMaterialType}).Set("cost.listUnitPrice", 10)
	}
	if format == orders.FormatElectronic || format == orders.FormatMix {
		line.Set("eresource", doc{"createInventory": creates(), "materialType": quiretest.ElectronicMaterialType}).Set("cost.listUnitPriceElectronic", 7.33)
	}
	for path, value := range s.newLocations(format) {
		line.Set(path, value)
	}
	options := doc{}
	for _, option := range []struct {
		percent int
		edits   doc
	}{
		{20, doc{"checkinItems": true}},
		{8, doc{"isPackage": true, "checkinItems": true}},
		{40, doc{"paymentStatus": orders.PaymentNotRequired}}, // A gift.
		{3, doc{"receiptStatus": orders.ReceiptNotRequired, "checkinItems": true}},
		{10, doc{"cost.discountType": "amount", "cost.discount": pick(s, 5, 15)}},
		{20, doc{"details.productIds": []doc{{"productId": pick(s, isbns...), "productIdType": quiretest.ISBNType}}}},
		{15, doc{"claimingActive": true, "claimingInterval": 1}},
	} {
		if s.chance(option.percent) {
			for path, value := range option.edits {
				line.Set(path, value)
				options[path] = value
			}
		}
	}
	if line.Has("physical") && line.Bool("claimingActive") {
		line.Set("physical.expectedReceiptDate", "2020-01-01T00:00:00Z")
	}
	if price := priceOf(line); price <= 0 {
		line.Set("cost.discount", nil)
	}
	line.Set("fundDistribution", s.newShares(priceOf(line)))
	return line, fmt.Sprint(line.Fields("orderFormat", "source", "physical.createInventory", "eresource.createInventory"), options, line.Get("fundDistribution"))
}

// priceOf is the price of a new line.
func priceOf(line doc) float64 {
	cost := line.Doc("cost")
	return cost.Decimal("listUnitPrice").Mul(cost.Decimal("quantityPhysical")).
		Add(cost.Decimal("listUnitPriceElectronic").Mul(cost.Decimal("quantityElectronic"))).Sub(cost.Decimal("discount")).InexactFloat64()
}

// newLocations returns the edits that give a line other locations and the quantities to match.
func (s *sequence) newLocations(format orders.Format) doc {
	var locations []doc
	totals := map[string]int{}
	for i := range pick(s, 1, 1, 2, 2, 3) {
		tenant := s.anyTenant()
		at := doc{"tenantId": tenant, "locationId": pick(s, s.Locations[tenant]...)}
		var kinds []string
		if format != orders.FormatElectronic {
			kinds = append(kinds, "quantityPhysical")
		}
		if format == orders.FormatElectronic || format == orders.FormatMix && (i == 0 || s.chance(50)) {
			kinds = append(kinds, "quantityElectronic")
		}
		for _, kind := range kinds {
			at[kind] = pick(s, 1, 1, 1, 2)
			totals[kind] += at.Int(kind)
		}
		locations = append(locations, at)
	}
	edits := doc{"locations": locations}
	for kind, total := range totals {
		edits["cost."+kind] = total
	}
	return edits
}

// anyTenant is mostly a member.
func (s *sequence) anyTenant() string {
	if s.chance(10) {
		return s.Central
	}
	return pick(s, s.Members...)
}

func (s *sequence) newShares(price float64) []doc {
	share := func(fund int, measure string, value any) doc {
		return doc{"fundId": s.funds[fund], "distributionType": measure, "value": value}
	}
	switch n := s.random.IntN(100); {
	case n < 25:
		return []doc{}
	case n < 65:
		return []doc{share(pick(s, 0, 0, 1), "percentage", 100)}
	case n < 80:
		return []doc{share(0, "percentage", 33.33), share(1, "percentage", 66.67)}
	case n < 88:
		return []doc{share(0, "amount", price)}
	case n < 96:
		return []doc{share(2, "percentage", 100)}
	}
	return []doc{share(3, "percentage", 100)}
}

func (s *sequence) isPending(line *orders.Line) bool {
	return s.now.order(line.OrderID).Status == orders.Pending
}

func (s *sequence) addLine() *step {
	order := prefer(s, s.now.Orders, func(o *orders.Order) bool { return o.Status == orders.Pending })
	if order == nil || len(s.now.linesOf(order.ID)) >= maxLines || order.NextLineNumber > 8 {
		return nil
	}
	id := wire.NewID()
	line, says := s.newLine()
	return &step{
		says: order.ID + " " + says, method: http.MethodPost, path: quiretest.LinesPath, body: line.Set("id", id).Set("purchaseOrderId", order.ID),
		forbidden: order.Status != orders.Pending,
		expect: func(after *facts, _ *quiretest.Response) string {
			return unless(after.line(id) != nil, "the line is missing")
		},
	}
}

// putLine sends an edited line, by itself or within its order. The line may be nil.
func (s *sequence) putLine(line *orders.Line, edit func() doc) *step {
	if line == nil {
		return nil
	}
	body, edits := s.docOf(line), edit()
	for path, value := range edits {
		body.Set(path, value)
	}
	next := &step{says: fmt.Sprint(line.ID, " ", edits), method: http.MethodPut, path: linePath(line.ID), body: body, lineIDs: []string{line.ID}}
	if s.chance(25) {
		var lines []doc
		for _, other := range s.now.linesOf(line.OrderID) {
			if other.ID == line.ID {
				lines = append(lines, body)
			} else {
				lines = append(lines, s.docOf(other))
			}
		}
		next.says, next.path, next.body = next.says+" within its order", orderPath(line.OrderID), s.docOf(s.now.order(line.OrderID)).Set("poLines", lines)
	}
	if s.chance(10) {
		next.by = s.clerk
	}
	return next
}

func (s *sequence) editCost() *step {
	line := pick(s, s.now.Lines...)
	return s.putLine(line, func() doc {
		price := "cost.listUnitPrice"
		if line.Format == orders.FormatElectronic {
			price += "Electronic"
		}
		return pick(s, doc{price: pick(s, 0, 5, 12.5, 30)}, doc{"cost.additionalCost": pick(s, 0, 1.01)},
			doc{"cost.discountType": pick(s, "amount", "percentage"), "cost.discount": pick(s, 0, 5, 15)})
	})
}

func (s *sequence) editShares() *step {
	line := pick(s, s.now.Lines...)
	return s.putLine(line, func() doc { return doc{"fundDistribution": s.newShares(line.Cost.Price().InexactFloat64())} })
}

func (s *sequence) editLocations() *step {
	line := prefer(s, s.now.Lines, func(l *orders.Line) bool { return s.isPending(l) || !l.Synchronized() })
	return s.putLine(line, func() doc {
		other := pick(s, s.now.Lines...)
		at := pick(s, other.Locations...)
		if at.HoldingID == "" || len(line.Locations) == 0 || s.chance(70) {
			return s.newLocations(line.Format)
		}
		// Two lines share a holding, rightly or under another instance.
		edits := doc{"locations.0.tenantId": at.TenantID, "locations.0.holdingId": at.HoldingID, "locations.0.locationId": nil}
		if other.InstanceID != "" && s.chance(70) {
			edits["instanceId"] = other.InstanceID
		}
		return edits
	})
}

func (s *sequence) editLine() *step {
	line := pick(s, s.now.Lines...)
	return s.putLine(line, func() doc {
		kind := "physical"
		if line.Format == orders.FormatElectronic {
			kind = "eresource"
		}
		return pick(s, doc{"instanceId": pick(s, s.instances...)}, doc{"instanceId": nil}, doc{"checkinItems": !line.Independent},
			doc{kind + ".createInventory": pick(s, orders.CreateNothing, orders.CreateHolding, orders.CreateItem)},
			doc{"description": s.unique("about")})
	})
}

func (s *sequence) setPaymentStatus() *step {
	return s.putLine(pick(s, s.now.Lines...), func() doc {
		return doc{"paymentStatus": pick(s, orders.FullyPaid, orders.FullyPaid, orders.FullyPaid, orders.PaymentNotRequired, orders.PartiallyPaid,
			orders.AwaitingPayment, orders.AwaitingPayment, orders.PaymentCancelled)}
	})
}

func (s *sequence) setReceiptStatus() *step {
	status := pick(s, orders.AwaitingReceipt, orders.AwaitingReceipt, orders.PartiallyReceived, orders.FullyReceived, orders.ReceiptNotRequired, orders.ReceiptCancelled)
	next := s.putLine(pick(s, s.now.Lines...), func() doc { return doc{"receiptStatus": status} })
	if next != nil {
		next.receiptStatus = status
	}
	return next
}

func (s *sequence) cancelLine() *step {
	line := pick(s, s.now.Lines...)
	return s.putLine(line, func() doc {
		if line.Cancelled() {
			return doc{"receiptStatus": orders.AwaitingReceipt, "paymentStatus": orders.AwaitingPayment}
		}
		return doc{"receiptStatus": orders.ReceiptCancelled, "paymentStatus": orders.PaymentCancelled}
	})
}

func (s *sequence) putStaleLine() *step {
	line := pick(s, s.earlier().Lines...)
	if line == nil || s.now.line(line.ID) == nil {
		return nil
	}
	next := s.putLine(line, func() doc { return doc{"description": s.unique("stale")} })
	next.says += fmt.Sprintf(" as it was when %s, %s, %s", line.ReceiptStatus, line.PaymentStatus, line.Cost.Price())
	return next
}

func (s *sequence) deleteLine() *step {
	line := prefer(s, s.now.Lines, func(l *orders.Line) bool { return len(s.now.linesOf(l.OrderID)) > 1 })
	if line == nil {
		return nil
	}
	return &step{
		says: line.ID, method: http.MethodDelete, path: linePath(line.ID), lineIDs: []string{line.ID},
		expect: func(after *facts, _ *quiretest.Response) string {
			return unless(after.line(line.ID) == nil, "the line is still there")
		},
	}
}

func (s *sequence) changeInstance() *step {
	line := prefer(s, s.now.Lines, func(l *orders.Line) bool { return !l.IsPackage })
	if line == nil {
		return nil
	}
	instanceID, operation, deletes := pick(s, s.instances...), pick(s, "Move", "Find or Create", "Create"), s.chance(50)
	return &step{
		says: fmt.Sprint(line.ID, " to ", instanceID, " by ", operation, ", deleting holdings ", deletes), method: http.MethodPatch, path: linePath(line.ID),
		body: quiretest.InstanceChange(instanceID, operation, deletes), dryRun: s.chance(5), forbidden: line.IsPackage,
		expect: func(after *facts, _ *quiretest.Response) string {
			is := after.line(line.ID)
			return unless(is.InstanceID == instanceID && (len(line.Locations) < 2 || len(is.Locations) > 1 || inOneHolding(line)),
				fmt.Sprintf("the line has %s and %d of its %d locations", is.InstanceID, len(is.Locations), len(line.Locations)))
		},
	}
}

func inOneHolding(line *orders.Line) bool {
	return !slices.ContainsFunc(line.Locations, func(at orders.Location) bool { return at.HoldingID != line.Locations[0].HoldingID })
}

func (s *sequence) addTitle() *step {
	line := prefer(s, s.now.Lines, func(l *orders.Line) bool { return l.IsPackage })
	if line == nil || len(s.now.Titles) > maxOrders*maxLines {
		return nil
	}
	body := doc{"poLineId": line.ID, "title": s.unique("Part ")}
	if s.chance(40) {
		body.Set("instanceId", pick(s, s.instances...))
	}
	return &step{says: fmt.Sprint(body), method: http.MethodPost, path: quiretest.TitlesPath, body: body, forbidden: !line.IsPackage}
}

func (s *sequence) editTitle() *step {
	title := pick(s, s.now.Titles...)
	if title == nil {
		return nil
	}
	field, value := "publisher", s.unique("Press ")
	if s.chance(50) {
		field, value = "instanceId", pick(s, s.instances...)
	}
	return &step{
		says: fmt.Sprint(title.ID, " of ", title.LineID, " ", field, " ", value), method: http.MethodPut,
		path: quiretest.TitlesPath + "/" + title.ID, body: s.docOf(title).Set(field, value),
	}
}

func (s *sequence) deleteTitle() *step {
	title := prefer(s, s.now.Titles, func(t *orders.Title) bool { return s.now.line(t.LineID).IsPackage })
	if title == nil {
		return nil
	}
	return &step{
		says: title.ID, method: http.MethodDelete, path: fmt.Sprint(quiretest.TitlesPath, "/", title.ID, "?deleteHoldings=", s.chance(50)),
		lineIDs: []string{title.LineID},
	}
}
