package mercadopago

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways/internal/wire"
)

// Our own codes, for results to which MercadoPago gave no code.
const (
	codeNotSent     = "not_sent"
	codeNoAnswer    = "no_answer"
	codeNotFound    = "not_found"
	codeMismatch    = "mismatch"
	codeIncomplete  = "incomplete"
	codePaidTwice   = "paid_twice"
	codeBadData     = "bad_data"
	codeUnavailable = "unavailable"
	codeNoCustomer  = "unknown_customer"
	codeCardGone    = "card_gone"
)

// class sorts replies by what follows from them.
type class int

const (
	ambiguous class = iota // MercadoPago works, but its refusal does not say that nothing was created
	outage                 // no reply that can be read, or a failure inside MercadoPago
	success
	unsent
	requestFault
	payerFault // MercadoPago takes nothing from this payer until a person changes something
	cardFault  // this card cannot pay, unless we described it wrongly or the set-up is at fault
	// badDescription is our fault: the card's brand or issuer was missing or wrong.
	badDescription
	refundDenied
	accountFault
	// likelyAccountFault affects every card of an account that is not set up. On a working account it affects
	// only some brands or customers, and must not stop the other charges.
	likelyAccountFault
	// forbidden is a 403 on an account that has worked. It may be about one payer, so only several in a row stop the account.
	forbidden
)

// answer is the outcome of one request.
type answer struct {
	class  class
	status int
	body   gjson.Result
	// repeated is set if the same request had been sent before.
	repeated bool
	// code and err are set unless the class is success. Both are cleaned.
	code string
	err  error
}

// failed returns the answer as a failure.
func (a answer) failed(class class, code string, err error) answer {
	a.class = class
	a.code = code
	a.err = err
	return a
}

func (c *Client) decode(exchange *exchange) answer {
	reply := exchange.reply
	name := exchange.Operation
	decoded := answer{status: reply.Status, repeated: reply.Repeated || exchange.resend}
	switch {
	case errors.Is(exchange.err, wire.ErrNotSent):
		return decoded.failed(unsent, codeNotSent, exchange.err)
	case exchange.err != nil:
		return decoded.failed(outage, codeNoAnswer, exchange.err)
	}
	decoded.body = wire.JSON(reply.Body)
	if reply.Status/100 == 2 {
		if !exchange.readable(decoded.body) {
			return decoded.failed(outage, codeNoAnswer, fmt.Errorf("%s got HTTP %d and no answer that can be read", name, reply.Status))
		}
		decoded.class = success
		return decoded
	}

	cause, meaning := readCauses(decoded.body, name)
	meaning = c.withStatus(meaning, decoded, name)
	decoded.class = meaning.class
	decoded.code = cmp.Or(c.transport.Clean(wire.Scalar(cause.Get("code")), exchange.Secret), "http_"+strconv.Itoa(reply.Status))
	text := fmt.Sprintf("%s got HTTP %d", name, reply.Status)
	description := cmp.Or(cause.Get("description").Str, decoded.body.Get("message").Str)
	if description != "" {
		text += ": " + c.transport.Clean(description, exchange.Secret)
	}
	if meaning.advice != "" {
		text += " (" + c.transport.InSection(meaning.advice) + ")"
	}
	decoded.err = errors.New(text)
	return decoded
}

func (a answer) hasCause(code string) bool {
	return slices.ContainsFunc(a.body.Get("cause").Array(), func(cause gjson.Result) bool { return wire.Scalar(cause.Get("code")) == code })
}

// failure is the result of a paying call that created nothing that we can see.
func (a answer) failure() billing.Result {
	result := billing.Result{Outcome: billing.NotCharged, Code: a.code, Message: a.err.Error()}
	switch {
	// After a repeat, the refusal "token used" may mean that an earlier send succeeded.
	case a.repeated || a.class == ambiguous || a.class == outage:
		result.Outcome = billing.Unknown
	case a.class == payerFault:
		result.NeedsPerson = true
	case a.class == cardFault:
		result.CardRefused = true
	}
	return result
}

// unknown is the result of a lookup that failed.
func (a answer) unknown(id string) billing.Result {
	return billing.Result{Outcome: billing.Unknown, GatewayID: id, Code: a.code, Message: a.err.Error()}
}

// parseID reads the id of a payment or a refund, in the type that the SDK takes.
func parseID(text string) (int, bool) {
	id, err := strconv.Atoi(text)
	return id, err == nil && id > 0
}

func idOf(object gjson.Result) string {
	id := wire.ID(object.Get("id"))
	_, ok := parseID(id)
	if !ok {
		return ""
	}
	return id
}

func hasID(object gjson.Result) bool { return idOf(object) != "" }

func sameAmount(value gjson.Result, amount billing.Money) bool {
	shown, err := billing.ParseMoney(wire.Scalar(value), amount.Currency)
	return err == nil && shown == amount
}
