package mercadopago

import (
	"context"
	"fmt"
	"slices"

	"github.com/google/uuid"
	"github.com/tidwall/gjson"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
)

var causesTooOldToRefund = []string{"2024", "15016"}

// SubmitRefund asks for the refund.
func (c *Client) SubmitRefund(ctx context.Context, refund gateways.Refund) billing.Result {
	paymentID, ok := c.refundable(refund)
	if !ok {
		return billing.Result{Outcome: billing.NotCharged, Code: codeBadData, Message: c.refundRule()}
	}
	ctx, cancel := c.transport.Bound(ctx)
	defer cancel()
	return c.sendRefund(ctx, paymentID, refund, false)
}

// ResolveRefund searches the payment's refunds, and may resend if our refund is not there.
func (c *Client) ResolveRefund(ctx context.Context, refund gateways.Refund, mayResend bool) billing.Result {
	known := refund.Last.GatewayID
	paymentID, ok := c.refundable(refund)
	if !ok {
		return billing.Result{Outcome: billing.Unknown, GatewayID: known, Code: codeBadData, Message: c.refundRule(), NeedsPerson: true}
	}
	ctx, cancel := c.transport.Bound(ctx)
	defer cancel()
	answer := c.call(ctx, listRefunds, func(ctx context.Context) error { return errorOf(c.refunds.List(ctx, paymentID)) })
	if answer.class != success {
		return answer.unknown(known)
	}
	for _, row := range answer.body.Array() {
		id := idOf(row)
		if id == "" || !row.Get("amount").Exists() {
			return billing.Result{Outcome: billing.Unknown, GatewayID: known, Code: codeIncomplete, Message: "list_refunds got a list that cannot be read"}
		}
		result := c.refundResult(row, refund)
		// Refunds carry no reference. A rejected refund may be an earlier try, and so proves nothing.
		likelyOurs := !slices.Contains(refund.Booked, id) && result.Code != codeMismatch && result.Outcome != billing.Declined
		if id == known || (known == "" && likelyOurs) {
			return result
		}
	}
	if known != "" || !mayResend {
		return billing.Result{
			Outcome: billing.Unknown, GatewayID: known, Code: codeNotFound, NeedsPerson: known == "",
			Message: fmt.Sprintf("MercadoPago does not list the refund; check payment %d in its panel", paymentID),
		}
	}
	return c.sendRefund(ctx, paymentID, refund, true)
}

func (c *Client) refundable(refund gateways.Refund) (paymentID int, ok bool) {
	paymentID, ok = parseID(refund.PaymentID)
	validAmount := refund.Amount.Currency == c.config.Currency && refund.Amount.Minor > 0
	return paymentID, ok && refund.Reference != "" && validAmount
}

func (c *Client) refundRule() string {
	return fmt.Sprintf("a refund needs a reference, a MercadoPago payment id and an amount above zero in %s", c.config.Currency)
}

// sendRefund always names the amount, because a body without an amount refunds everything.
func (c *Client) sendRefund(ctx context.Context, paymentID int, refund gateways.Refund, resend bool) billing.Result {
	call := createRefund
	call.key = uuid.NewSHA1(uuid.NameSpaceOID, []byte("billingd refund "+refund.Reference)).String()
	call.Body = `{"amount":` + refund.Amount.Decimal() + `}`
	call.resend = resend
	answer := c.call(ctx, call, func(ctx context.Context) error { return errorOf(c.refunds.Create(ctx, paymentID)) })
	if answer.class == success {
		return c.refundResult(answer.body, refund)
	}
	result := answer.failure()
	// Any other denial of a resend may mean that an earlier send succeeded. "Too old" is true of
	// every send, and the payment has just been fetched without the refund.
	tooOld := resend && slices.Contains(causesTooOldToRefund, answer.code)
	if answer.class == refundDenied && (result.Outcome == billing.NotCharged || tooOld) {
		result.Outcome = billing.Declined
	}
	return result
}

func (c *Client) refundResult(row gjson.Result, refund gateways.Refund) billing.Result {
	status := row.Get("status").Str
	result := billing.Result{Outcome: billing.Unknown, GatewayID: idOf(row), Code: c.transport.Clean(status, "")}
	switch {
	case !sameAmount(row.Get("amount"), refund.Amount):
		result.Code = codeMismatch
		result.NeedsPerson = true
		result.Message = fmt.Sprintf("refund %s is not of the %s that was asked; check it in MercadoPago's panel", result.GatewayID, refund.Amount)
	case status == "approved":
		result.Outcome = billing.Paid
	case status == "in_process" || status == "pending" || status == "authorized":
		result.Outcome = billing.Pending
	case status == "rejected" || status == "cancelled":
		result.Outcome = billing.Declined
	}
	return result
}
