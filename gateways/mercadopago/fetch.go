package mercadopago

import (
	"context"
	"errors"
	"fmt"

	"github.com/tidwall/gjson"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways/internal/wire"
)

// FetchPayment fetches a payment, in whatever currency it was made.
func (c *Client) FetchPayment(ctx context.Context, gatewayID string) (billing.GatewayPayment, error) {
	ctx, cancel := c.transport.Bound(ctx)
	defer cancel()
	answer := c.fetchPayment(ctx, gatewayID)
	if answer.err != nil {
		return billing.GatewayPayment{}, answer.err
	}
	return c.readPayment(ctx, answer.body)
}

func (c *Client) fetchPayment(ctx context.Context, id string) answer {
	number, ok := parseID(id)
	if !ok {
		return answer{class: unsent, err: errors.New("the payment id is not one of MercadoPago's")}
	}
	answer := c.call(ctx, getPayment, func(ctx context.Context) error { return errorOf(c.payments.Get(ctx, number)) })
	shown, _ := parseID(idOf(answer.body))
	if answer.err == nil && shown != number {
		answer.err = fmt.Errorf("get_payment asked for payment %d and got %d", number, shown)
	}
	return answer
}

// readPayment reads a payment. It asks for the payment's refunds if the listed refunds are less than the refunded amount.
func (c *Client) readPayment(ctx context.Context, payment gjson.Result) (billing.GatewayPayment, error) {
	id := idOf(payment)
	status := payment.Get("status").Str
	detail := payment.Get("status_detail").Str
	currency := billing.Currency(payment.Get("currency_id").Str)
	amount, err := billing.ParseMoney(wire.Scalar(payment.Get("transaction_amount")), currency)
	hasAmount := err == nil && amount.Minor >= 0
	if id == "" || status == "" || !hasAmount {
		return billing.GatewayPayment{}, fmt.Errorf("payment %q has no status, amount or currency that can be read", id)
	}
	fetched := billing.GatewayPayment{GatewayID: id, Reference: c.referenceOf(payment), Amount: amount, CreatedAt: timeOf(payment.Get("date_created")),
		SubscriptionID: wire.ID(payment.Get("metadata.billingd_subscription")), Period: int(payment.Get("metadata.billingd_period").Int())}
	fetched.Outcome, _ = outcomeOf(status, detail)
	if fetched.Outcome == billing.Unknown {
		fetched.Outcome = billing.Pending // A payment with a status that we do not know may still be paid.
	}
	if fetched.Outcome != billing.Paid {
		return fetched, nil
	}
	fetched.ChargedBack = status == "charged_back" && detail != "reimbursed"
	fetched.DisputeWon = status == "charged_back" && detail == "reimbursed"
	fetched.NetworkID, fetched.NetworkLinkID = networkIDsOf(payment)

	refundedAmount, _ := billing.ParseMoney(wire.Scalar(payment.Get("transaction_amount_refunded")), currency)
	if status == "refunded" {
		refundedAmount = amount
	}
	refunds, total, readable := readRefunds(payment.Get("refunds"), currency)
	if !readable || total < refundedAmount.Minor {
		number, _ := parseID(id)
		answer := c.call(ctx, listRefunds, func(ctx context.Context) error { return errorOf(c.refunds.List(ctx, number)) })
		if answer.err != nil {
			return billing.GatewayPayment{}, answer.err
		}
		refunds, total, readable = readRefunds(answer.body, currency)
	}
	refundsMissing := status == "refunded" && total < amount.Minor
	if !readable || total > amount.Minor || refundsMissing {
		return billing.GatewayPayment{}, fmt.Errorf("the refunds of payment %s cannot be read or do not add up; check it in MercadoPago's panel", id)
	}
	fetched.Refunds = refunds
	return fetched, nil
}

// referenceOf leaves one of our references as it is, and makes anybody else's text fit to store.
func (c *Client) referenceOf(payment gjson.Result) string {
	reference := payment.Get("external_reference")
	plain := wire.ID(reference)
	if plain != "" {
		return plain
	}
	return c.transport.Clean(wire.Scalar(reference), "")
}

// readRefunds returns the refunds that were approved.
func readRefunds(list gjson.Result, currency billing.Currency) (refunds []billing.GatewayRefund, total int64, readable bool) {
	for _, row := range list.Array() {
		status := row.Get("status").Str
		if status != "approved" && status != "" {
			continue
		}
		amount, err := billing.ParseMoney(wire.Scalar(row.Get("amount")), currency)
		hasAmount := err == nil && amount.Minor > 0
		if status == "" || !hasID(row) || !hasAmount {
			return nil, 0, false
		}
		refunds = append(refunds, billing.GatewayRefund{GatewayID: idOf(row), Amount: amount.Minor})
		total += amount.Minor
	}
	return refunds, total, true
}
