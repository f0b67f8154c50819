package console

import (
	"net/http"
	"slices"

	"quire/orders"
	"quire/receiving"
)

const bindPath = "/orders/bind-pieces"

// bindPieces makes one volume of the ticked pieces of a title.
func bindPieces(v *request) error {
	const mostBound = 100
	s, err := v.titleByID()
	if err != nil {
		return err
	}
	if v.scope() != "" {
		return refusal(http.StatusForbidden, "The pieces of a central order are bound by the central office.")
	}
	l := v.listing(map[string]string{"number": "sequenceNumber/number"}, "number")
	l.size = mostBound
	l.where("titleId==" + s.Title.ID + " and receivingStatus==(Received or Unreceivable) not isBound==true")
	l.chooseLibrary()
	pieces, err := fetch[*orders.Piece](l, v.api, piecesPath, "pieces")
	if err != nil {
		return err
	}
	rows, err := v.pieceRows(pieces)
	if err != nil {
		return err
	}
	f, binding := v.form(), receiving.Binding{LineID: s.Line.ID, PieceIDs: v.ticked()}
	if len(pieces) > 0 {
		v.volumeFields(f, s.Line, pieces[0], &binding)
	}
	if f.sending() && len(binding.PieceIDs) == 0 {
		f.Faults = append(f.Faults, "Tick the pieces that go into the volume.")
	}
	if f.submitted() && f.accept(v.atDesk().post(bindPath, binding, nil)) {
		return v.redirect(ownPath(v.AtDesk("/titles/", s.Title.ID)), "Bound "+plural(len(binding.PieceIDs), "piece")+" into one volume.")
	}
	return v.renderForm("piece/bind", "Bind pieces of "+s.Title.Title, f, struct {
		titleOfLine
		Pieces listed[pieceRow]
	}{s, listed[pieceRow]{l, rows}})
}

// volumeFields declares the volume's item, which starts where the first piece is.
func (v *request) volumeFields(f *form, line *orders.Line, first *orders.Piece, binding *receiving.Binding) {
	volume := &binding.Volume
	volume.TenantID, volume.LocationID, volume.HoldingID = first.TenantID, first.LocationID, first.HoldingID
	f.text("barcode", "Barcode of the volume", &volume.Barcode).blames("barcodeIsNotUnique")
	f.text("callNumber", "Call number", &volume.CallNumber)
	places := v.locationForm(f)
	places.add("tenantId", "locationId", copyLocation{&volume.TenantID, &volume.LocationID, &volume.HoldingID}, func(location *field) { location.required() })
	places.finish()
	if !slices.ContainsFunc(line.Kinds(), func(k orders.Kind) bool { return k.Format != orders.PieceElectronic && k.MaterialType != "" }) {
		choose(f, "materialTypeId", "Material type", &volume.MaterialTypeID, v.choices(materialTypes, "")).blank("Choose a type").blames("materialTypeRequired")
	}
	choose(f, "requestsAction", "Patrons' requests for the pieces", &binding.Requests, []choice{
		{string(receiving.TransferRequests), "Move them to the volume"}, {"Do Nothing", "Leave them as they are"},
	}).blank("Tell me if there are any").blames("requestsActionRequired", "piecesHaveDifferentReceivingTenantIds")
}

// VolumeAddress returns the page of the item that a piece is bound into.
func (v *request) VolumeAddress(piece *orders.Piece) string {
	return v.only().Beside(prefix+"/catalogue/items/"+piece.BindItemID, "library", piece.BindItemTenantID)
}
