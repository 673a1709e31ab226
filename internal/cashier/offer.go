package cashier

import (
	"cmp"
	"context"
	"errors"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/store"
)

// Offer is what a checkout's form would do if its card were entered now.
type Offer struct {
	// Charges lists the orders that the card would pay at once, and Due is their sum. No more is taken.
	Charges []billing.OrderView
	Due     billing.Money
	// Subscription and First are set for a recurring checkout. First is the order of the first period,
	// which after a trial is dated at the trial's end.
	Subscription billing.SubscriptionView
	First        billing.OrderView
	// Renewal has the price at the subscription's next billing date, which a price change may have moved since the quote.
	Renewal billing.Terms
	// Verify is what a trial charges to find out whether the card works. Unless AlwaysVerify is set, the gateway may find out for nothing.
	Verify       billing.Money
	AlwaysVerify bool
	// FormAmount is what a gateway's form is told. Some give no token for an amount that the card could not be charged.
	FormAmount billing.Money

	checkout *billing.Checkout
	buyer    buyer
}

// Offer previews a card form's checkout: it adds a sample card to a copy of the account, by the rule
// that will add the real card. It saves nothing. A page must list all of the offer's charges.
func (c *Cashier) Offer(ctx context.Context, known *billing.Checkout) (offer Offer, err error) {
	if gateway, err := c.gateway(known.Gateway); err == nil {
		_ = c.worker.Ready(ctx, gateway, known.Amount.Currency) // for its minimum; CardForm reports a gateway that is not ready
	}
	err = c.store.View(ctx, c.Moment(), func(tx *store.Tx) error {
		a, err := tx.Read(ctx, known.CustomerID)
		if err != nil {
			return err
		}
		includeErr := tx.IncludeCheckout(ctx, a, known.ID)
		expireErr := a.Expire()
		if err := errors.Join(includeErr, expireErr); err != nil {
			return err
		}
		var coupon *billing.Coupon
		if known.Quote.Coupon != "" {
			coupon, err = tx.Coupon(ctx, known.Quote.Coupon)
		}
		if err != nil {
			return err
		}
		offer = Offer{checkout: known, buyer: buyerAt(a, known.Gateway)}
		return offer.preview(a, a.Checkout(known.ID), coupon)
	})
	return offer, err
}

func (offer *Offer) preview(a *store.Account, checkout *billing.Checkout, coupon *billing.Coupon) error {
	checkout.Form.Shown = nil // the preview finds today's amount, so an earlier amount must not limit it
	sample := billing.Card{Gateway: checkout.Gateway, GatewayCardID: "preview"}
	_, orders, err := a.TakeCard(checkout, sample, true, coupon)
	if err != nil {
		return err
	}
	offer.Due = billing.Money{Minor: billing.AmountToShow(orders), Currency: checkout.Amount.Currency}
	limits, _ := a.GatewayIn(checkout.Gateway, offer.Due.Currency)
	offer.Verify = a.VerifyAmountIn(checkout.Gateway, offer.Due.Currency)
	offer.AlwaysVerify = !limits.ValidatesCards
	offer.FormAmount = billing.Money{Minor: max(cmp.Or(offer.Due.Minor, offer.Verify.Minor), limits.Minimum), Currency: offer.Due.Currency}
	for _, order := range orders {
		offer.Charges = append(offer.Charges, a.OrderView(order))
	}
	if checkout.Kind != billing.RecurringCheckout {
		return nil
	}
	return offer.describeSubscription(a, checkout)
}

func (offer *Offer) describeSubscription(a *store.Account, checkout *billing.Checkout) error {
	s, err := a.Subscription(checkout.Quote.Name)
	if err != nil {
		return err
	}
	firstOrder := a.Order(checkout.OrderID)
	if firstOrder != nil {
		offer.First = a.OrderView(firstOrder)
		a.AssumePaid(firstOrder)
	}
	offer.Subscription = a.SubscriptionView(s)
	offer.Renewal = s.NextTerms()
	if firstOrder != nil {
		return nil
	}
	// The first order comes later. It is previewed for this subscription alone.
	a.Subscriptions = []*billing.Subscription{s}
	a.Items = nil
	a.Orders = nil
	order, err := a.Upcoming(s.Price.Currency)
	if err == nil {
		offer.First = a.OrderView(order)
	}
	return err
}
