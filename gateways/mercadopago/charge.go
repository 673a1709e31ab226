package mercadopago

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/google/uuid"
	"github.com/mercadopago/sdk-go/pkg/payment"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/gateways/internal/wire"
)

// storedRequest is Prepared.Request. The body is a string, so that no store can change its order or its spaces.
type storedRequest struct {
	Key   string `json:"key"`
	Token string `json:"token"`
	Body  string `json:"body"`
	// Card is the saved card's id, and Device the id of the browser in which the card was just entered.
	Card   string `json:"card,omitempty"`
	Device string `json:"device,omitempty"`
}

// payingCall rebuilds the paying call from an attempt's stored request.
func payingCall(call operation, attempt gateways.Attempt) (operation, bool) {
	stored := wire.JSON(attempt.Request)
	call.deviceID = stored.Get("device").Str
	call.key = stored.Get("key").Str
	call.Secret = stored.Get("token").Str
	call.Body = stored.Get("body").Str
	return call, call.key != "" && call.Body != ""
}

// Prepare gets a fresh token for the card, unless the charge has a form's token, and makes the idempotency key and the body.
func (c *Client) Prepare(ctx context.Context, charge billing.Charge) (gateways.Prepared, *billing.Result) {
	if err := c.checkAmount(charge.Amount); err != nil {
		return gateways.Prepared{}, notCharged(codeBadData, err.Error())
	}
	ctx, cancel := c.transport.Bound(ctx)
	defer cancel()
	return c.prepare(ctx, charge)
}

func (c *Client) checkAmount(amount billing.Money) error {
	if amount.Currency != c.config.Currency || amount.Minor <= 0 {
		return fmt.Errorf("the amount is %s, and this MercadoPago account takes only amounts above zero in %s", amount, c.config.Currency)
	}
	return nil
}

func (c *Client) prepare(ctx context.Context, charge billing.Charge) (gateways.Prepared, *billing.Result) {
	card := charge.Card
	token := charge.Token
	if card.GatewayCustomerID == "" || (card.GatewayCardID == "" && token == "") {
		return gateways.Prepared{}, notCharged(codeBadData, "the card needs both a gateway_customer_id and a card_id")
	}
	card, failure := c.describe(ctx, card)
	if failure == nil && token == "" {
		token, failure = c.freshToken(ctx, card)
	}
	if failure != nil {
		return gateways.Prepared{}, failure
	}
	charge.Card = card
	body, err := json.Marshal(newPaymentBody(charge, c.config.Form, token))
	if err != nil {
		return gateways.Prepared{}, notCharged(codeBadData, err.Error())
	}
	request, err := json.Marshal(storedRequest{Key: uuid.NewString(), Token: token, Body: string(body), Card: card.GatewayCardID, Device: fitDeviceID(charge.DeviceID)})
	if err != nil {
		return gateways.Prepared{}, notCharged(codeBadData, err.Error())
	}
	return gateways.Prepared{Request: string(request)}, nil
}

// fitDeviceID drops a device id that is not fit for a header. The id comes from the browser, and is optional.
func fitDeviceID(id string) string {
	const longest = 500
	if len(id) > longest || !isVisibleASCII(id) {
		return ""
	}
	return id
}

func isVisibleASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' })
}

// Submit creates the payment.
func (c *Client) Submit(ctx context.Context, attempt gateways.Attempt) billing.Result {
	call, ok := payingCall(createPayment, attempt)
	if !ok {
		return *notCharged(codeNotSent, "the stored request cannot be read")
	}
	ctx, cancel := c.transport.Bound(ctx)
	defer cancel()
	return c.pay(ctx, call, attempt)
}

// Resolve looks the payment up. If it finds no payment it may resend, because an empty search proves nothing.
func (c *Client) Resolve(ctx context.Context, attempt gateways.Attempt, mayResend bool) billing.Result {
	ctx, cancel := c.transport.Bound(ctx)
	defer cancel()
	id := cmp.Or(attempt.GatewayID, attempt.Last.GatewayID)
	if id != "" {
		result, _ := c.get(ctx, id, attempt)
		return c.checkDuplicate(ctx, result, attempt, false)
	}
	result, found, failure := c.search(ctx, attempt)
	if failure != nil {
		return *failure
	}
	if found {
		return c.refresh(ctx, result, attempt)
	}
	call, ok := payingCall(createPayment, attempt)
	if !mayResend || !ok {
		return billing.Result{
			Outcome: billing.Unknown, Code: codeNotFound, NeedsPerson: true,
			Message: fmt.Sprintf("MercadoPago's search shows no payment, and the request cannot be sent again; look for %s in its panel", attempt.Reference),
		}
	}
	call.resend = true
	return c.pay(ctx, call, attempt)
}

func (c *Client) pay(ctx context.Context, call operation, attempt gateways.Attempt) billing.Result {
	answer := c.call(ctx, call, func(ctx context.Context) error { return errorOf(c.payments.Create(ctx, payment.Request{})) })
	mayBeDescribedWrongly := answer.class == cardFault || answer.class == badDescription
	if mayBeDescribedWrongly && !answer.repeated {
		return c.checkDescription(ctx, answer.failure(), attempt)
	}
	if answer.class != success {
		return answer.failure()
	}
	result := c.resultOf(answer.body, attempt)
	if answer.repeated || result.Code == codeIncomplete {
		result = c.refresh(ctx, result, attempt)
	}
	return c.checkDuplicate(ctx, result, attempt, answer.repeated)
}

// get fetches the attempt's payment by its id. It also reports whether MercadoPago showed the payment.
func (c *Client) get(ctx context.Context, id string, attempt gateways.Attempt) (billing.Result, bool) {
	number, ok := parseID(id)
	if !ok {
		return billing.Result{Outcome: billing.Unknown, Code: codeBadData, NeedsPerson: true, Message: "the stored payment id is not one of MercadoPago's"}, false
	}
	answer := c.call(ctx, getPayment, func(ctx context.Context) error { return errorOf(c.payments.Get(ctx, number)) })
	if answer.class != success {
		return answer.unknown(id), false
	}
	return c.resultOf(answer.body, attempt), true
}

// refresh reads an undecided payment again, as a replay or a search may show an old state.
func (c *Client) refresh(ctx context.Context, result billing.Result, attempt gateways.Attempt) billing.Result {
	if !result.Outcome.Undecided() || result.GatewayID == "" || result.NeedsPerson {
		return result
	}
	current, shown := c.get(ctx, result.GatewayID, attempt)
	if !shown {
		return result
	}
	return current
}

func (c *Client) search(ctx context.Context, attempt gateways.Attempt) (result billing.Result, found bool, failure *billing.Result) {
	request := payment.SearchRequest{Filters: map[string]string{"external_reference": attempt.Reference, "sort": "date_created", "criteria": "desc"}}
	answer := c.call(ctx, searchPayments, func(ctx context.Context) error { return errorOf(c.payments.Search(ctx, request)) })
	if answer.class != success {
		return result, false, new(answer.unknown(""))
	}
	result, found = c.bestResult(answer.body.Get("results"), attempt)
	return result, found, nil
}

// checkDuplicate searches for the original of a payment that was rejected as a duplicate. After a resend
// the original may be our own first send, so the result is Unknown until the search shows a payment.
func (c *Client) checkDuplicate(ctx context.Context, result billing.Result, attempt gateways.Attempt, resent bool) billing.Result {
	if result.Code != detailDuplicate || result.Outcome != billing.NotCharged {
		return result
	}
	earlier, found, failure := c.search(ctx, attempt)
	switch {
	case failure != nil:
		return *failure
	case found:
		return earlier
	case resent:
		return billing.Result{Outcome: billing.Unknown, Code: detailDuplicate, Message: "the resend was rejected as a duplicate, so the first send may have paid"}
	}
	return result
}
