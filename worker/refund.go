package worker

import (
	"context"
	"errors"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/store"
)

// Refund makes a refund of an order in two phases. begin commits it, and returns the claim to
// send it, or nil if no gateway has to be asked.
func (w *Worker) Refund(ctx context.Context, order *billing.Order, begin func(billing.Collector) (*billing.RefundClaim, error)) error {
	l := w.openLane(ctx, &run{}, order.Currency)
	refunder, able := l.gateway.(gateways.Refunder)
	collector := l.collector(false)
	if l.gateway != nil && !able {
		collector.Unavailable = collector.Gateway + " cannot make refunds"
	}
	claim, err := begin(collector)
	if err != nil || claim == nil {
		return err
	}
	result := billing.Result{Outcome: billing.NotCharged, Code: "not_sent", Message: "billingd was held up before it could send the refund"}
	if l.inTime(claim.Lease) {
		result = refunder.SubmitRefund(context.WithoutCancel(ctx), refundOf(claim))
	}
	return l.recordRefund(ctx, order.CustomerID, claim, result)
}

// reconcileRefunds asks about the refunds whose result is not known yet. They are few, so it
// takes them one at a time, behind all charging.
func (l *lane) reconcileRefunds(ctx context.Context) error {
	cursor := store.Cursor{Queue: store.RefundsToCheck, Currency: l.currency}
	for ctx.Err() == nil {
		var claim *billing.RefundClaim
		done, err := l.commit(ctx, batch{
			lock:    func(ctx context.Context, tx *store.Tx) ([]*store.Account, error) { return tx.LockDue(ctx, &cursor, 1) },
			lockOne: tryLock,
			rule: func(a *store.Account, c billing.Collector) error {
				claim = a.TakeOverRefund(c)
				return nil
			},
		})
		if err != nil || len(done.saved)+len(done.broken) == 0 {
			return err
		}
		if refunder, able := l.gateway.(gateways.Refunder); able && claim != nil && len(done.saved) == 1 {
			result := refunder.ResolveRefund(context.WithoutCancel(ctx), refundOf(claim), claim.MayResend && l.inTime(claim.Lease))
			if err := l.recordRefund(ctx, done.saved[0].Customer.ID, claim, result); err != nil {
				return err
			}
			if err := l.lookBehindRefund(ctx, claim, result); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

// lookBehindRefund books what else went back on a payment while a refund of ours was open on it.
// The sweep has passed that by, and may never come to it again.
func (l *lane) lookBehindRefund(ctx context.Context, claim *billing.RefundClaim, result billing.Result) error {
	if result.Outcome == billing.Unknown || result.Outcome == billing.Pending {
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
