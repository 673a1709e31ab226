package worker

import (
	"context"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/store"
)

// CollectOnce makes at most one try of an order. It returns the attempt as it was committed, if it was, and the
// gateway's answer. The answer is nil if no try was due.
func (w *Worker) CollectOnce(ctx context.Context, order *billing.Order) (gateways.Attempt, *billing.Result, error) {
	c, err := w.tryOrder(ctx, order, &FormToken{})
	if c == nil {
		return gateways.Attempt{}, nil, err
	}
	return c.attempt(), c.result, err
}

// RefundVerification gives back the money of a verification's order, unless that has been tried.
func (w *Worker) RefundVerification(ctx context.Context, order *billing.Order) error {
	origin := billing.Origin{CustomerID: order.CustomerID, OrderID: order.ID}
	return w.Refund(ctx, order, func(collector billing.Collector) (claim *billing.RefundClaim, err error) {
		done, err := w.newLane(&run{}, nil, order.Currency).commitOne(ctx, origin, func(a *store.Account, _ billing.Collector) (err error) {
			claim, err = a.RefundVerification(a.Order(order.ID), collector)
			return err
		})
		if len(done.saved) == 0 {
			return nil, err
		}
		return claim, err
	})
}

// refundVerifications finishes the verifications that were interrupted after their charge.
func (w *Worker) refundVerifications(ctx context.Context) error {
	unfinished, err := w.store.UnfinishedVerifications(ctx)
	if err != nil {
		return err
	}
	for _, verification := range unfinished {
		order, err := w.store.Order(ctx, verification.OrderID)
		if err == nil && order.Status == billing.OrderPaid {
			err = w.RefundVerification(ctx, order)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
