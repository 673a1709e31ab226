package mercadopago

import (
	"net/http"

	"github.com/tidwall/gjson"

	"github.com/billingd/billingd/gateways/internal/wire"
)

// meaning is what follows from a refusal, and what the merchant can do about it.
type meaning struct {
	class  class
	advice string
}

const (
	tokenAdvice       = "check mercadopago.access_token and its permissions"
	customerAdvice    = "check the gateway_customer_id, and that the access token is that of the account that saved the card"
	applicationAdvice = `these credentials may not use the Payments API: create a "Payments API" application under Checkout API, ` +
		"and set its mercadopago.access_token and mercadopago.public_key"
	mixedUsersAdvice = "test and live users are mixed; check mercadopago.access_token"
	formAdvice       = "if every renewal gets this, try the other mercadopago.form"
	limitsAdvice     = "the amount may be outside the limits for this card brand"

	causeNoPayer          = "2002"
	causeWrongApplication = "7"
)

// causes has the causes that mean the same on every route.
var causes = map[string]meaning{
	"2001": {class: ambiguous}, "801": {class: ambiguous}, "401001": {class: ambiguous},
	"2004": {class: outage}, "2007": {class: outage},

	// The token, the amount, the instalments and other fields.
	"2006": {class: requestFault}, "3008": {class: requestFault}, "3003": {class: requestFault}, "2062": {class: requestFault},
	"4002": {class: requestFault}, "4037": {requestFault, limitsAdvice}, "2072": {requestFault, limitsAdvice},
	"4004": {class: requestFault}, "4005": {class: requestFault}, "4033": {class: requestFault},
	"4050": {class: requestFault}, "4292": {class: requestFault}, "23": {class: requestFault}, "1001": {class: requestFault},
	causeNoPayer: {requestFault, customerAdvice},
	"4001":       {class: badDescription}, "2131": {class: badDescription}, "2009": {class: badDescription}, "3001": {class: badDescription},

	"2060": {payerFault, "the account's owner cannot pay the account"},
	"4390": {payerFault, "MercadoPago refuses this payer's e-mail address, as it does the seller's own and a test address; the card must be saved for a customer with another address"},

	"3026": {class: cardFault}, "3029": {class: cardFault}, "3030": {class: cardFault}, "2067": {class: cardFault},
	"10102": {class: cardFault}, "10113": {class: cardFault},

	"1":    {likelyAccountFault, formAdvice},
	"8":    {likelyAccountFault, formAdvice},
	"3031": {likelyAccountFault, "ask MercadoPago to enable the application for payments without a security code"},
	"2034": {likelyAccountFault, mixedUsersAdvice},
	"3":    {accountFault, "test and live credentials are mixed; check mercadopago.access_token"},

	"2063": {class: refundDenied}, "2024": {class: refundDenied}, "15016": {class: refundDenied}, "3024": {class: refundDenied},
	"4296": {class: refundDenied},
}

// paymentCauses hold only where a payment is created. The routes of customers and cards give these numbers other meanings.
var paymentCauses = map[string]meaning{
	"109": {class: requestFault},
	"129": {requestFault, limitsAdvice},
	"204": {requestFault, "the payment method is unavailable for now"},
	"106": {class: cardFault}, "150": {class: cardFault}, "151": {class: cardFault},
	"145": {likelyAccountFault, mixedUsersAdvice},
	"160": {accountFault, "the seller may not operate; ask MercadoPago why"},
}

func meaningOf(cause, operation string) (meaning, bool) {
	found, known := causes[cause]
	if !known && operation == createPayment.Operation {
		found, known = paymentCauses[cause]
	}
	return found, known
}

// readCauses picks the cause that decides: a cause that leaves the outcome unknown, or else the first known cause.
func readCauses(body gjson.Result, operation string) (cause gjson.Result, decided meaning) {
	found := false
	for i, entry := range body.Get("cause").Array() {
		meaning, known := meaningOf(wire.Scalar(entry.Get("code")), operation)
		if known && (meaning.class == ambiguous || meaning.class == outage) {
			return entry, meaning
		}
		if i == 0 || (known && !found) {
			cause = entry
			decided = meaning
			found = known
		}
	}
	return cause, decided
}

// withStatus corrects the meaning of a cause by the HTTP status that came with it.
func (c *Client) withStatus(cause meaning, refusal answer, operation string) meaning {
	status := refusal.status
	isCharging := operation == createPayment.Operation || operation == createToken.Operation
	isRefusal := status/100 == 4 && status != http.StatusTooManyRequests && status != http.StatusRequestTimeout
	switch {
	case status == http.StatusUnauthorized && refusal.hasCause(causeWrongApplication):
		return meaning{accountFault, applicationAdvice}
	case status == http.StatusUnauthorized:
		return meaning{accountFault, tokenAdvice}
	case status == http.StatusForbidden && cause.class == payerFault:
		return cause
	case status == http.StatusForbidden && !isCharging: // about one record, or a permission that charging does not need
		return meaning{requestFault, tokenAdvice}
	case status == http.StatusForbidden && c.accountWorks.Load():
		return meaning{forbidden, tokenAdvice}
	case status == http.StatusForbidden:
		return meaning{accountFault, tokenAdvice}
	case !isRefusal || !refusal.body.IsObject():
		cause.class = outage
	case status == http.StatusNotFound && operation == createRefund.Operation:
		if cause.class != refundDenied {
			cause.class = requestFault
		}
	case status != http.StatusBadRequest:
		cause.class = ambiguous
	}
	return cause
}
