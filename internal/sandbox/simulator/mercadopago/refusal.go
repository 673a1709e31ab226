package mercadopago

import (
	"cmp"
	"fmt"
	"net/http"

	"github.com/billingd/billingd/internal/sandbox/simulator/core"
)

// Refusal is an error that MercadoPago answers in place of creating a payment. The zero value is none.
type Refusal struct {
	Status int `json:"status"`
	Cause  int `json:"cause"`
	// Card limits a customer's refusal to one of their cards.
	Card string `json:"card"`
}

// SetRefusal has the customer's payments refused from now on. The zero Refusal ends that.
func (d *Driver) SetRefusal(customerID string, refusal Refusal) error {
	if refusal != (Refusal{}) && refusal.Status/100 != 4 {
		return fmt.Errorf("a refusal needs a status from 400 to 499, and has %d", refusal.Status)
	}
	d.account.Edit(func() { d.refusals[customerID] = refusal })
	return nil
}

// charge is a payment's request, once its token has been found good.
type charge struct {
	holder *core.Customer
	card   core.Card
	token  *token
	issuer string
	amount int64
}

func (d *Driver) refusalOf(c call, asked charge) Refusal {
	own := d.refusals[asked.holder.ID]
	method := d.methodNamed(c.On(CardMinimums), asked.card.ListedBrand())
	needsIssuer := method.needsIssuer || asked.token.fromBrick || (asked.card.IsTyped() && c.On(IssuerRequired))
	wrongIssuer := asked.issuer != issuerID && (needsIssuer || asked.issuer != "")
	switch {
	case own.Status != 0 && (own.Card == "" || own.Card == asked.card.ID):
		return own
	case c.On(PayersForbidden):
		return Refusal{Status: http.StatusForbidden, Cause: causePayerForbidden}
	case c.On(CardsExcluded):
		return Refusal{Status: http.StatusBadRequest, Cause: causeExcludedByRule}
	case wrongIssuer:
		return Refusal{Status: http.StatusBadRequest, Cause: causeNoMethodFits}
	case asked.amount == 0 && c.On(ValidationInactive400):
		return Refusal{Status: http.StatusBadRequest, Cause: causeBadAmount}
	case asked.amount == 0 && c.On(ValidationInactive403):
		return Refusal{Status: http.StatusForbidden}
	case asked.amount > 0 && asked.amount < method.minimum:
		return Refusal{Status: http.StatusBadRequest, Cause: causeOutsideLimits}
	}
	return Refusal{}
}

var refusalTexts = map[int]string{
	causePayerForbidden: "Payer email forbidden",
	causeExcludedByRule: "excludes_by_rule",
	causeNoMethodFits:   "not_result_by_params",
	causeOutsideLimits:  "the payment method does not process payments of this amount",
}

func (c call) refuse(refusal Refusal) core.Reply {
	return c.apiError(refusal.Status, refusal.Cause, cmp.Or(refusalTexts[refusal.Cause], http.StatusText(refusal.Status)))
}

// verdictOn returns the outcome of a payment that MercadoPago rejects without asking the card's issuer, or nil.
func verdictOn(c call, t *token, amount int64) *core.Outcome {
	needsDevice := t.fromBrick || (t.typed != nil && c.On(DeviceIDRequired))
	switch {
	case amount == 0 && c.On(ValidationInactiveRejected):
		return new(core.OutcomeRejected)
	case needsDevice && c.Request.Header.Get("X-Meli-Session-Id") != t.device:
		return new(core.OutcomeHighRisk)
	}
	return nil
}
