package orders

import (
	"slices"
	"strings"

	"quire/internal/problem"
	"quire/internal/wire"
)

// Check returns what is wrong with the order's own fields.
func (o *Order) Check() problem.List {
	var faults problem.List
	switch {
	case o.Type == OngoingOrder && o.Ongoing == nil:
		faults.Add(problem.Invalid("missingOngoing", "An Ongoing order needs the field ongoing"))
	case o.Type == OneTime && o.Ongoing != nil:
		faults.Add(problem.Invalid("ongoingNotAllowed", "A One-Time order cannot have the field ongoing"))
	}
	return faults
}

// Check returns everything that is wrong with the line. A line without copies or locations is a draft, of which
// little is asked.
func (l *Line) Check() problem.List {
	var faults problem.List
	if l.IsPackage && l.InstanceID != "" {
		faults.Add(problem.Invalid("InstanceIdNotAllowedForPackagePoLine", "A package line cannot have an instanceId; its titles can"))
	} else {
		faults = checkOneSubject(l.InstanceID, l.ContainerID)
	}
	faults = slices.Concat(faults, checkClaiming(l.ClaimingActive, l.ClaimingInterval), l.checkMemberShares())
	if !l.IsDraft() {
		faults = slices.Concat(faults, l.checkQuantities(), l.checkWorkflow(), l.checkLocations(), CheckCost(l.Format, l.Cost), l.CheckPaymentTerms())
	}
	for _, fault := range faults {
		l.Blame(fault)
	}
	return faults
}

// CheckEdit is Check without the faults that the stored line has too, so that a faulty line can be edited and mended
// step by step. A fault in the cost is let pass only while the price stays. Opening lets pass only what pieces may cause.
func (l *Line) CheckEdit(stored *Line, opening bool) problem.List {
	faults := l.Check()
	if len(faults) == 0 || stored == nil {
		return faults
	}
	known := stored.Check()
	return slices.DeleteFunc(faults, func(fault *problem.Error) bool {
		repriced := strings.HasPrefix(fault.Code(), "cost") && !l.Cost.Price().Equal(stored.Cost.Price())
		return !repriced && (!opening || l.lacksOneKind(fault)) &&
			slices.ContainsFunc(known, func(old *problem.Error) bool { return old.Error() == fault.Error() })
	})
}

// lacksOneKind reports whether a fault is that of a P/E Mix line whose physical or electronic pieces have all been
// deleted. FOLIO's clients rely on deleting them.
func (l *Line) lacksOneKind(fault *problem.Error) bool {
	return l.Format == FormatMix && l.Cost.Total() > 0 && strings.HasPrefix(fault.Code(), "zeroCostQty")
}

// IsDraft reports whether the line has neither copies nor locations yet.
func (l *Line) IsDraft() bool { return l.Cost.Total() == 0 && len(l.Locations) == 0 }

// Blame names the line in an error, if it has a number yet.
func (l *Line) Blame(fault *problem.Error) *problem.Error {
	if l.Number != "" {
		fault.With("poLineNumber", l.Number)
	}
	return fault
}

// checkClaiming checks the claiming fields that lines and titles share.
func checkClaiming(active bool, interval *int) problem.List {
	if active && wire.Value(interval) <= 0 {
		return problem.List{problem.Invalid("claimingConfigInvalid", "Claiming needs a claimingInterval of at least one day")}
	}
	return nil
}

func (l *Line) checkQuantities() problem.List {
	var faults problem.List
	physical, electronic := l.Cost.Copies(PiecePhysical), l.Cost.Copies(PieceElectronic)
	hasPhysical, hasElectronic := l.Format.physical(), l.Format.electronic()
	if hasPhysical && physical == 0 {
		faults.Add(problem.Invalid("zeroCostQtyPhysical", "The format %s needs a cost.quantityPhysical", l.Format))
	}
	if hasElectronic && electronic == 0 {
		faults.Add(problem.Invalid("zeroCostQtyElectronic", "The format %s needs a cost.quantityElectronic", l.Format))
	}
	if !hasPhysical && physical > 0 {
		faults.Add(problem.Invalid("nonZeroCostQtyPhysical", "The format %s cannot have a cost.quantityPhysical", l.Format))
	}
	if !hasElectronic && electronic > 0 {
		faults.Add(problem.Invalid("nonZeroCostQtyElectronic", "The format %s cannot have a cost.quantityElectronic", l.Format))
	}
	return faults
}

func (l *Line) checkWorkflow() problem.List {
	var faults problem.List
	if l.ReceiptStatus == ReceiptNotRequired && !l.Independent {
		faults.Add(problem.Invalid("receivingWorkflowIncorrectForReceiptNotRequired",
			"Receipt Not Required needs the independent receiving workflow (checkinItems)"))
	}
	if !wire.Value(l.Details).IsBinderyActive {
		return faults
	}
	// FOLIO's clients match these three messages to the letter.
	if !l.Format.printed() {
		faults.Add(problem.Invalid("orderFormatIncorrectForBindaryActive",
			"When PoLine is bindery active, its format must be 'P/E Mix' or 'Physical Resource'").With("orderFormat", string(l.Format)))
	}
	if l.Physical != nil && !l.Physical.CreateInventory.Item() {
		faults.Add(problem.Invalid("createInventoryIncorrectForBindaryActive",
			"When PoLine is bindery active, Create Inventory must be 'Instance, Holding, Item'").
			With("createInventory", string(l.Physical.CreateInventory)))
	}
	if !l.Independent {
		faults.Add(problem.Invalid("receivingWorkflowIncorrectForBindaryActive",
			"When PoLine is bindery active, its receiving workflow must be set to 'Independent order and receipt quantity'"))
	}
	return faults
}

func (l *Line) checkLocations() problem.List {
	var faults problem.List
	for _, side := range []struct {
		format PieceFormat
		code   string
	}{{PieceElectronic, "electronicLocCostQtyMismatch"}, {PiecePhysical, "physicalLocCostQtyMismatch"}} {
		placed, ordered := l.placedCopies(side.format), l.Cost.Copies(side.format)
		needsPlaces := slices.ContainsFunc(l.Kinds(), func(kind Kind) bool {
			return kind.Creates.Holding() && (kind.Format == PieceElectronic) == (side.format == PieceElectronic)
		})
		if placed != ordered && (placed > 0 || needsPlaces) {
			faults.Add(problem.Invalid(side.code, "The line orders %d %s copies, but its locations take %d",
				ordered, strings.ToLower(string(side.format)), placed))
		}
	}
	if slices.ContainsFunc(l.Locations, func(location Location) bool { return location.Total() == 0 }) {
		faults.Add(problem.Invalid("zeroLocQty", "Each location needs a quantityPhysical or a quantityElectronic"))
	}
	for _, location := range l.Locations {
		switch {
		case location.LocationID == "" && location.HoldingID == "":
			faults.Add(problem.Invalid("locationIdAndHoldingIdAbsentError", "Each location needs a locationId or a holdingId"))
		case location.LocationID != "" && location.HoldingID != "":
			faults.Add(problem.Invalid("mayBeLinkToEitherHoldingOrLocationError", "A location cannot have both a locationId and a holdingId"))
		}
	}
	return faults
}

// CheckOpening checks what an order must have before it can be opened.
func (r *Records) CheckOpening(settings Settings) error {
	if settings.ApprovalRequired && !r.Order.Approved {
		return problem.BadRequest("orderApprovalRequired", "Order %s must be approved before it is opened", r.Order.Number)
	}
	var faults problem.List
	for _, line := range r.Lines {
		if slices.ContainsFunc(line.Kinds(), func(kind Kind) bool { return kind.Creates.Item() && kind.MaterialType == "" }) {
			faults.Add(line.Blame(problem.Invalid("materialTypeRequired", "A line that creates items needs a material type")))
		}
	}
	if err := CheckPieceCount(r.CopiesToExpect()); err != nil {
		return err
	}
	return faults.Err()
}

// CopiesToExpect counts the copies for which opening the order makes pieces.
func (r *Records) CopiesToExpect() (copies int) {
	for _, line := range r.Lines {
		if line.Synchronized() {
			copies += line.Cost.Total()
		}
	}
	return copies
}

// CheckPieceCount refuses an operation on more pieces than the limit.
func CheckPieceCount(pieces int) error {
	if pieces > MaxPieces {
		return problem.Invalid("pieceLimitExceeded", "This involves %d pieces, and the limit is %d for one operation", pieces, MaxPieces)
	}
	return nil
}
