package worker

import (
	"context"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/store"
)

// Collect charges one order now, if its try is due, as a run would, and returns once the result
// is recorded. If someone else is charging the customer, Collect waits for that charge, up to the
// gateway's time-out. The caller reads the order to learn the result.
func (w *Worker) Collect(ctx context.Context, order *billing.Order) error {
	return w.CollectWith(ctx, order, &FormToken{})
}

// FormToken is the token that a card form has just returned. It is valid for one charge of that card.
// DeviceID names the browser that the form was in, and goes with each charge of the card in this request.
type FormToken struct{ CardID, Token, DeviceID string }

// CollectWith is Collect with a form's token, which is used and cleared if the form's card is charged.
func (w *Worker) CollectWith(ctx context.Context, order *billing.Order, form *FormToken) error {
	// A hard decline may leave the order due for the customer's other card, which another account may hold.
	// A card whose description was wrong is tried once more.
	mayCorrect := true
	for ctx.Err() == nil {
		c, err := w.tryOrder(ctx, order, form)
		if err != nil || c == nil || c.result == nil {
			return err
		}
		switch {
		case c.result.Outcome == billing.Declined || (c.result.CardRefused && c.result.SetUpTrusted):
		case mayCorrect && c.result.Correction != billing.CardCorrection{}:
			mayCorrect = false
		default:
			return nil
		}
	}
	return nil
}

// tryOrder takes one charge of the order through the pipeline. It returns nil if there is nothing to charge.
func (w *Worker) tryOrder(ctx context.Context, order *billing.Order, form *FormToken) (*charge, error) {
	l, err := w.laneOfOrder(ctx, order)
	if err != nil {
		return nil, err
	}
	l.checkCredentials(ctx)
	c, err := l.awaitClaim(ctx, order)
	if c == nil || err != nil {
		return nil, err
	}
	if c.claim.Charge.Card.ID == form.CardID {
		c.claim.Charge.Token = form.Token
		c.claim.Charge.DeviceID = form.DeviceID
		form.Token = ""
	}
	pipeline := l.newPipeline(ctx)
	pipeline.add([]*charge{c}, false)
	return c, pipeline.finish()
}

// awaitClaim claims the order once nobody else is charging its customer. It returns nil if there is nothing to charge.
func (l *lane) awaitClaim(ctx context.Context, order *billing.Order) (*charge, error) {
	deadline := time.Now()
	if l.gateway != nil {
		deadline = deadline.Add(l.gateway.Timeout())
	}
	for ctx.Err() == nil {
		c, busy, err := l.claimOrder(ctx, order)
		if !busy || err != nil || time.Now().After(deadline) {
			return c, err
		}
		time.Sleep(50 * time.Millisecond)
	}
	return nil, nil
}

func (l *lane) claimOrder(ctx context.Context, order *billing.Order) (c *charge, busy bool, err error) {
	var claim *billing.Claim
	done, err := l.commitOne(ctx, billing.Origin{CustomerID: order.CustomerID}, func(a *store.Account, collector billing.Collector) (err error) {
		o := a.Order(order.ID)
		if o == nil || o.Status != billing.OrderOpen {
			return nil
		}
		busy = a.Busy()
		claim, err = a.CollectOrder(o, collector)
		return err
	})
	if err != nil || claim == nil || len(done.saved) == 0 {
		return nil, busy, err
	}
	return newCharge(done.saved[0], *claim), false, nil
}
