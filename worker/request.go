package worker

import (
	"context"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/store"
)

// Collect charges one order now, if its try is due, as a run would, and returns once the result
// is recorded. If someone else is charging the customer it waits for that, up to the gateway's
// time-out. The caller reads the order to learn what came of it.
func (w *Worker) Collect(ctx context.Context, order *billing.Order) error {
	return w.CollectWith(ctx, order, &FormToken{})
}

// FormToken is the token that a card's form has just handed over. It serves one charge of that card.
type FormToken struct{ CardID, Token string }

// CollectWith is Collect, and uses the token up if it charges that card.
func (w *Worker) CollectWith(ctx context.Context, order *billing.Order, form *FormToken) error {
	l := w.openLane(ctx, &run{}, order.Currency)
	for deadline := time.Now().Add(l.collector(false).Lease - startWithin - clockSkew); ctx.Err() == nil; {
		c, busy, err := l.claimOrder(ctx, order)
		switch {
		case err != nil:
			return err
		case c != nil:
			if c.claim.Charge.Card.ID == form.CardID {
				c.claim.Charge.Token, form.Token = form.Token, ""
			}
			line := l.startPipeline(ctx)
			line.add([]*charge{c}, false)
			if err := line.finish(); err != nil || c.result == nil || c.result.Outcome != billing.Declined {
				return err
			}
			// A hard decline may have left the order due, for the customer's other card.
		case !busy || time.Now().After(deadline):
			return nil
		default:
			time.Sleep(50 * time.Millisecond)
		}
	}
	return nil
}

func (l *lane) claimOrder(ctx context.Context, order *billing.Order) (c *charge, busy bool, err error) {
	var claim *billing.Claim
	done, err := l.commitOne(ctx, billing.Origin{CustomerID: order.CustomerID}, func(a *store.Account, collector billing.Collector) (err error) {
		if o := a.Order(order.ID); o != nil && o.Status == billing.OrderOpen {
			busy = a.Busy()
			claim, err = a.CollectOrder(o, collector)
		}
		return err
	})
	if err != nil || claim == nil || len(done.saved) == 0 {
		return nil, busy, err
	}
	return newCharge(done.saved[0], *claim), false, nil
}
