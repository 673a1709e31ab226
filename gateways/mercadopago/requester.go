package mercadopago

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/tidwall/gjson"

	"github.com/billingd/billingd/gateways/internal/wire"
)

// operation is a kind of request, with what a good reply to it looks like.
type operation struct {
	wire.Request
	readable func(body gjson.Result) bool
	// key is the idempotency key. If it is empty, the SDK makes a random key.
	key string
	// resend marks the repeat of a paying call. It may get the first call's stored failure for ever,
	// which says nothing of the gateway's health.
	resend bool
	// hasBuyerInput marks a request with what a buyer typed. Its refusal must not stop anybody's charge.
	hasBuyerInput bool
	// incidental marks a request that other customers' charges do not need, such as the closing of one page.
	// Its failure must not stop those charges.
	incidental bool
	// deviceID names the buyer's browser, on the first payment with a card that was just entered.
	deviceID string
}

var (
	checkAccount   = newOperation("check", wire.Probe, gjson.Result.IsObject)
	listCards      = newOperation("list_cards", wire.Preparation, gjson.Result.IsArray)
	createToken    = newOperation("create_token", wire.Preparation, hasWordID)
	createPayment  = newOperation("pay", wire.PaymentWithKey, hasID)
	getPayment     = newOperation("get_payment", wire.Lookup, hasID)
	searchPayments = newOperation("search_payments", wire.Lookup, hasResults)
	createRefund   = newOperation("refund", wire.PaymentWithKey, hasID)
	listRefunds    = newOperation("list_refunds", wire.Lookup, gjson.Result.IsArray)

	createCustomer   = newBuyerInputOperation("add_customer", wire.Preparation, hasWordID)
	searchCustomers  = newBuyerInputOperation("search_customers", wire.Preparation, hasResults)
	saveCard         = newBuyerInputOperation("save_card", wire.Preparation, hasWordID)
	getToken         = newBuyerInputOperation("get_token", wire.Preparation, gjson.Result.IsObject)
	validateCard     = newBuyerInputOperation("validate_card", wire.PaymentWithKey, hasID)
	createPreference = newBuyerInputOperation("open_page", wire.Preparation, hasWordID)
	deleteCard       = newOperation("delete_card", wire.Preparation, func(gjson.Result) bool { return true })
	listChanges      = newOperation("list_changes", wire.Lookup, hasResults)
	cancelPayment    = newIncidentalOperation("cancel_payment", hasID)
	listMethods      = newIncidentalOperation("list_methods", gjson.Result.IsArray)
	closePreference  = newIncidentalOperation("close_page", hasWordID)
	// Where there are no orders, elements may be null.
	searchOrders = newOperation("search_orders", wire.Lookup, func(body gjson.Result) bool { return body.Get("elements").Exists() || body.Get("total").Exists() })
)

func hasWordID(body gjson.Result) bool { return wire.ID(body.Get("id")) != "" }

func hasResults(body gjson.Result) bool { return body.Get("results").IsArray() }

func newBuyerInputOperation(name string, kind wire.Kind, readable func(gjson.Result) bool) operation {
	call := newOperation(name, kind, readable)
	call.hasBuyerInput = true
	return call
}

// newIncidentalOperation makes an operation that is sent, like a lookup, while charging is stopped: the buyer can still pay then.
func newIncidentalOperation(name string, readable func(gjson.Result) bool) operation {
	call := newOperation(name, wire.Lookup, readable)
	call.incidental = true
	return call
}

func newOperation(name string, kind wire.Kind, readable func(gjson.Result) bool) operation {
	return operation{Request: wire.Request{Operation: name, Kind: kind}, readable: readable}
}

func withBody[T any](call operation, payload T) (operation, error) {
	body, err := json.Marshal(payload)
	if err != nil {
		return call, fmt.Errorf("%s %w: %w", call.Operation, wire.ErrNotSent, err)
	}
	call.Body = string(body)
	return call, nil
}

// exchange travels through the SDK in the context, to the requester and back.
type exchange struct {
	operation
	reply wire.Reply
	err   error
}

type exchangeKey struct{}

// requester sends the request that the SDK has addressed and authorised. It replaces the body with ours,
// because the SDK's types drop false flags and lack card_id. It hides the reply from the SDK, whose strict
// decoding would lose a payment because of one mistyped field.
type requester struct{ transport *wire.Transport }

var expandNetworkID = []string{"gateway.reference"}

func (r requester) Do(request *http.Request) (*http.Response, error) {
	exchange, ok := request.Context().Value(exchangeKey{}).(*exchange)
	if !ok {
		return nil, errors.New("the SDK was called outside Client.call")
	}
	exchange.Method = request.Method
	exchange.Path = request.URL.RequestURI()
	exchange.Header = request.Header
	if exchange.key != "" {
		request.Header.Set("X-Idempotency-Key", exchange.key)
	}
	if exchange.deviceID != "" {
		request.Header.Set("X-Meli-Session-Id", exchange.deviceID)
	}
	name := exchange.Operation
	if name == validateCard.Operation {
		request.Header.Set("X-Card-Validation", "card_validation")
	}
	if name == createRefund.Operation || name == listRefunds.Operation {
		// Without it, a Pix refund that is still in process is answered with 400.
		request.Header.Set("X-Render-In-Process-Refunds", "true")
	}
	if name == createPayment.Operation || name == getPayment.Operation || name == validateCard.Operation {
		// MercadoPago's own documentation has both spellings.
		request.Header["X-Expand-Responde-Nodes"] = expandNetworkID
		request.Header["X-Expand-Response-Nodes"] = expandNetworkID
	}
	exchange.reply, exchange.err = r.transport.Send(request.Context(), exchange.Request)
	return &http.Response{StatusCode: http.StatusNoContent, Body: http.NoBody}, nil
}

// call runs one method of the SDK as the given operation, and tells the breaker how it went.
func (c *Client) call(ctx context.Context, operation operation, method func(context.Context) error) answer {
	exchange := &exchange{operation: operation}
	if err := method(context.WithValue(ctx, exchangeKey{}, exchange)); err != nil {
		// The requester reports no failure this way, so the SDK could not build the request.
		return answer{class: unsent, code: codeNotSent, err: fmt.Errorf("%s %w: %s", operation.Operation, wire.ErrNotSent, c.transport.Clean(err.Error(), ""))}
	}
	answer := c.decode(exchange)

	var failure error
	switch answer.class {
	case unsent, outage, forbidden:
		failure = answer.err
	case accountFault:
		if !operation.hasBuyerInput || answer.status == http.StatusUnauthorized {
			failure = answer.err
			c.transport.Stop(failure)
		}
	case likelyAccountFault:
		if !operation.hasBuyerInput && !c.accountWorks.Load() {
			failure = answer.err
		}
	case success:
		if operation.Operation == createPayment.Operation {
			c.accountWorks.Store(true)
		}
	case ambiguous, requestFault, payerFault, cardFault, badDescription, refundDenied:
	}
	if !operation.resend && !operation.incidental {
		c.transport.Record(operation.Operation, exchange.reply, failure)
	}
	return answer
}

// getOutsideSDK is used within call, for a GET that the SDK has no method for.
func (c *Client) getOutsideSDK(ctx context.Context, path string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, path, nil)
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+c.config.AccessToken)
	response, err := requester{c.transport}.Do(request)
	if err != nil {
		return err
	}
	return response.Body.Close()
}

// errorOf drops an SDK method's result, which the requester leaves empty.
func errorOf[T any](_ T, err error) error { return err }
