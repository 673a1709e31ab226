package cashier

import (
	"context"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/store"
)

// TestCharge is the order of a verification, and the card that it is for.
type TestCharge struct {
	Order *billing.Order
	Card  *billing.Card
}

// PreviewVerification says what OrderVerification would charge.
func (c *Cashier) PreviewVerification(ctx context.Context, customerID, gateway string, currency billing.Currency) (TestCharge, error) {
	return ReadAccount(ctx, c, customerID, func(a *store.Account) (TestCharge, error) {
		order, card, err := a.OrderVerification(gateway, currency)
		return TestCharge{order, card}, err
	})
}

// OrderVerification issues the order that was previewed, and charges nothing yet.
func (c *Cashier) OrderVerification(ctx context.Context, agreed TestCharge) (*billing.Order, error) {
	return withAccount(ctx, c, agreed.Order.CustomerID, false, func(tx *store.Tx, a *store.Account) (*billing.Order, error) {
		if tx.Paused {
			return nil, billing.Conflictf("paused", "charging is paused; run billingd resume first")
		}
		order, card, err := a.OrderVerification(agreed.Card.Gateway, agreed.Order.Currency)
		if err != nil {
			return nil, err
		}
		if card.ID != agreed.Card.ID || order.AmountDue != agreed.Order.AmountDue {
			return nil, billing.Conflictf("verification_changed", "the card or the amount has changed since you were asked; nothing was charged")
		}
		return order, tx.AddVerification(ctx, order.ID, order.CustomerID, card.Gateway)
	})
}

// noteRefusal tells a verification that is under way of a notification that did not verify. Anybody can send such a
// notification, so the database is written at most once a second.
func (c *Cashier) noteRefusal(ctx context.Context, gateway string) {
	second := time.Now().Unix()
	if last, _ := c.refusalNoted.Swap(gateway, second); last == second {
		return
	}
	if err := c.store.NoteRefusedNotification(ctx, gateway); err != nil {
		c.log.Warn("a refused notification could not be noted", "error", err)
	}
}
