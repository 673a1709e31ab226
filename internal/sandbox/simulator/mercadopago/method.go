package mercadopago

import (
	"net/http"
	"slices"

	"github.com/billingd/billingd/internal/sandbox/simulator/core"
)

// issuerID is the bank of every card.
const issuerID = "25"

// method is a way to pay. Its minimum is in minor units.
type method struct {
	id, kind, status string
	minimum          int64
	needsIssuer      bool
}

// methods lists the site's ways to pay. The last two have the highest minimums, and bind no card.
func (d *Driver) methods(withMinimums bool) []method {
	usual, highest := int64(1), int64(1)
	if withMinimums {
		usual, highest = d.site.usualMinimum, d.site.highestMinimum
	}
	return []method{
		{id: "visa", kind: "credit_card", status: "active", minimum: usual},
		{id: "master", kind: "credit_card", status: "active", minimum: usual},
		{id: "amex", kind: "credit_card", status: "active", minimum: highest},
		{id: "debvisa", kind: "debit_card", status: "active", minimum: usual, needsIssuer: true},
		{id: "newcard", kind: "credit_card", status: "testing", minimum: 3 * d.site.highestMinimum},
		{id: "rapipago", kind: "ticket", status: "active", minimum: 5 * d.site.highestMinimum},
	}
}

// methodNamed takes a brand that is not listed for the first that is.
func (d *Driver) methodNamed(withMinimums bool, brand string) method {
	methods := d.methods(withMinimums)
	return methods[max(0, slices.IndexFunc(methods, func(m method) bool { return m.id == brand }))]
}

func (d *Driver) listMethods(c call) core.Reply {
	type shownMethod struct {
		ID      string   `json:"id"`
		Kind    string   `json:"payment_type_id"`
		Status  string   `json:"status"`
		Minimum float64  `json:"min_allowed_amount"`
		Needs   []string `json:"additional_info_needed"`
	}
	var list []shownMethod
	for _, m := range d.methods(c.On(CardMinimums)) {
		shown := shownMethod{m.id, m.kind, m.status, core.MajorUnits(m.minimum, d.site.decimals), []string{"cardholder_name"}}
		if m.needsIssuer {
			shown.Needs = append(shown.Needs, "issuer_id")
		}
		list = append(list, shown)
	}
	return core.JSON(http.StatusOK, list)
}
