package console

import (
	"regexp"
	"slices"
	"strings"

	"quire/internal/problem"
	"quire/internal/wire"
)

// rulePath is the path of a field in an import profile, such as order.poLine.fundDistribution[].fundId.
var rulePath = regexp.MustCompile(`\border\.(?:lineForEach|(?:po|poLine|piece)(?:\.\w+(?:\[\])?)+)`)

// fieldNames are staff's words for those fields of orders and lines whose names in the API do not say them.
var fieldNames = map[string]string{
	"lineForEach": "One line for each MARC field", "overridePoLinesLimit": "Most lines in an order", "poLinesLimit": "Line limit",
	"poNumber": "PO number", "poNumberPrefix": "PO number's prefix", "poNumberSuffix": "PO number's suffix", "manualPo": "Sent by hand",
	"workflowStatus": "Order status", "reEncumber": "Encumber again after the year end", "titleOrPackage": "Title", "orderFormat": "Format",
	"poLineDescription": "Line description", "description": "Internal note",
	"cost.listUnitPrice": "Price of a copy", "cost.listUnitPriceElectronic": "Price of an electronic copy", "cost.currency": "Currency",
	"cost.quantityPhysical": "Copies in all", "cost.quantityElectronic": "Electronic copies in all", "cost.fyroAdjustmentAmount": "Year-end adjustment",
	"fundDistribution": "Funds", "fundDistribution.fundId": "Fund", "fundDistribution.code": "Fund's code", "fundDistribution.value": "Fund's share",
	"fundDistribution.expenseClassId": "Expense class", "fundDistribution.distributionType": "Share as an amount or a percentage",
	"locations.locationId": "Location", "locations.tenantId": "Library", "locations.holdingId": "Holding",
	"locations.quantityPhysical": "Copies", "locations.quantityElectronic": "Electronic copies",
	"details.productIds": "Identifiers", "details.productIds.productId": "ISBN or other identifier",
	"details.productIds.productIdType": "Kind of identifier", "details.productIds.qualifier": "Qualifier",
	"details.isAcknowledged": "Receiving note must be acknowledged", "details.isBinderyActive": "To be bound",
	"contributors.contributor": "Contributor", "contributors.contributorNameTypeId": "Kind of name",
	"physical.materialType": "Material type", "eresource.materialType": "Material type of electronic copies",
	"physical.createInventory": "Create in the catalogue", "eresource.createInventory": "Create in the catalogue for electronic copies",
	"vendorDetail.referenceNumbers": "Vendor's references", "vendorDetail.referenceNumbers.refNumber": "Vendor's reference",
	"vendorDetail.referenceNumbers.refNumberType": "Kind of reference", "vendorDetail.vendorAccount": "Account with the vendor",
	"vendorDetail.instructions": "Instructions to the vendor", "vendorDetail.noteFromVendor": "Note from the vendor",
	"tags.tagList": "Tags",
}

var pathRoot = regexp.MustCompile(`^order\.(?:poLine\.|po\.|piece\.)?|^poLines\[\d*\]\.|\[\d*\]`)

// fieldWords names a field of an order or a line, given its path in the API or in an import profile.
func fieldWords(path string) string {
	bare := pathRoot.ReplaceAllString(path, "")
	words, known := fieldNames[bare]
	if !known {
		words = fieldLabel(strings.NewReplacer("details.", "", "cost.", "", "eresource", "electronic").Replace(bare))
	}
	if strings.HasPrefix(path, "order.po.") && (bare == "tags.tagList" || bare == "customFields" || bare == "notes") {
		return words + " of the order"
	}
	return words
}

// inStaffWords puts names in place of the paths of fields in a message of the API.
func inStaffWords(message string, cause problem.Cause) string {
	name := func(path string) string { return quoted(fieldWords(path)) }
	paths := slices.Clone(cause.ProtectedFields)
	if cause.Type == wire.ViolationType && len(cause.Parameters) > 0 {
		paths = append(paths, cause.Parameters[0].Key)
	}
	words := strings.Split(rulePath.ReplaceAllStringFunc(message, name), " ")
	for i, word := range words {
		// A single word in lower case reads well as it is.
		if bare := strings.Trim(word, ",;:.()[]"); slices.Contains(paths, bare) && (strings.Contains(bare, ".") || bare != strings.ToLower(bare)) {
			words[i] = strings.Replace(word, bare, name(bare), 1)
		}
	}
	return strings.Replace(strings.Join(words, " "), "You are not affiliated with", "You do not work in", 1)
}
