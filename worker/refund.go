package worker

import (
	"context"
	"errors"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/store"
)

// Refund makes a refund of an order in two phases. begin commits the refund, and returns the claim to
// send it, or nil if no gateway has to be asked.
func (w *Worker) Refund(ctx context.Context, order *billing.Order, begin func(billing.Collector) (*billing.RefundClaim, error)) error {
	l, err := w.laneOfOrder(ctx, order)
	if err != nil {
		return err
	}
	l.checkCredentials(ctx)
	refunder, supported := l.gateway.(gateways.Refunder)
	collector := l.collector(false)
	if l.gateway != nil && !supported {
		collector.Unavailable = collector.Gateway + " cannot make refunds"
	}
	claim, err := begin(collector)
	if err != nil || claim == nil {
		return err
	}
	result := billing.Result{Outcome: billing.NotCharged, Code: "not_sent", Message: "billingd was held up before it could send the refund"}
	if l.fitsLease(claim.Lease) {
		result = refunder.SubmitRefund(context.WithoutCancel(ctx), refundOf(claim))
	}
	return l.recordRefund(ctx, order.CustomerID, claim, result)
}

// reconcileRefunds asks about the refunds whose result is not known yet. There are few such refunds, so it
// takes one at a time, after all charging.
func (l *lane) reconcileRefunds(ctx context.Context) error {
	cursor := store.Cursor{Queue: store.RefundsToCheck, Currency: l.currency}
	for ctx.Err() == nil {
		batch := &refundBatch{nextDue: nextDue{&cursor, 1}}
		done, err := l.commit(ctx, batch)
		if err != nil || done.empty() {
			return err
		}
		if batch.claim == nil || len(done.saved) == 0 {
			continue
		}
		if err := l.resolveRefund(ctx, done.saved[0].Customer.ID, batch.claim); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// refundBatch takes over the next refund of the queue.
type refundBatch struct {
	nextDue
	claim *billing.RefundClaim
}

func (b *refundBatch) apply(a *store.Account, c billing.Collector) error {
	b.claim = a.TakeOverRefund(c)
	return nil
}

func (l *lane) resolveRefund(ctx context.Context, customerID string, claim *billing.RefundClaim) error {
	refunder, supported := l.gateway.(gateways.Refunder)
	if !supported {
		return nil
	}
	mayResend := claim.MayResend && l.fitsLease(claim.Lease)
	result := refunder.ResolveRefund(context.WithoutCancel(ctx), refundOf(claim), mayResend)
	if err := l.recordRefund(ctx, customerID, claim, result); err != nil {
		return err
	}
	return l.recheckPayment(ctx, claim, result)
}

// recheckPayment books the other refunds and chargebacks that a payment got while our refund of it was open.
// The sweep skipped the payment during that time, and may never read it again.
func (l *lane) recheckPayment(ctx context.Context, claim *billing.RefundClaim, result billing.Result) error {
	if result.Outcome.Undecided() {
		return nil
	}
	err := l.Notice(ctx, l.gateway, claim.GatewayPaymentID)
	if fault, ok := errors.AsType[GatewayFault](err); ok {
		l.log.Warn("a payment could not be looked at after its refund", "gateway_payment_id", claim.GatewayPaymentID, "error", fault)
		return nil
	}
	return err
}

func refundOf(claim *billing.RefundClaim) gateways.Refund {
	return gateways.Refund{Reference: billing.Reference(claim.RefundID), PaymentID: claim.GatewayPaymentID,
		Amount: claim.Amount, Whole: claim.Whole, Booked: claim.Booked, Last: claim.Last}
}

func (l *lane) recordRefund(ctx context.Context, customerID string, claim *billing.RefundClaim, result billing.Result) error {
	l.log.Info("refund", "result", result.Outcome, "customer_id", customerID, "order", claim.OrderID, "refund", claim.RefundID,
		"amount", claim.Amount.String(), "code", result.Code, "message", result.Message)
	_, err := l.commitOne(ctx, billing.Origin{CustomerID: customerID, OrderID: claim.OrderID}, func(a *store.Account, _ billing.Collector) error {
		return a.RecordRefund(*claim, result)
	})
	return err
}
