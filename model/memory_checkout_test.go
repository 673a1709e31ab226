package model

import (
	"errors"
	"time"

	"github.com/billingd/billingd/billing"
)

var checkoutKinds = map[action]billing.CheckoutKind{
	openSignUp: billing.RecurringCheckout, openCardForm: billing.CardCheckout, openTermPage: billing.PrepaidCheckout,
	openCharge: billing.ChargeCheckout, openTopUp: billing.TopUpCheckout, openOrder: billing.OrderCheckout,
}

// shownForm is what a card form said that it would charge, and when.
type shownForm struct {
	amount money
	at     time.Time
}

func (c *memoryCustomer) openCheckout(s step, target string) (outcome, error) {
	request := billing.CheckingOut{Kind: checkoutKinds[s.action], Gateway: c.at.name, Plan: c.plans[s.plan],
		Subscribing: s.subscribing(c.at), Charge: c.oneOff("now", s.amount)}
	if s.action == openTermPage {
		request.Subscribing.Quantity = s.quantity
	}
	if s.portal && s.name != "" {
		request.Subscribing.Quantity = c.seatsKept(s)
	}
	var checkout *billing.Checkout
	err := c.withCoupon(c.couponCode(s.coupon), func(a *billing.Account, coupon *billing.Coupon) (err error) {
		request.Coupon = coupon
		c.db.include(a, target)
		request.Order = a.Order(target)
		checkout, err = a.OpenCheckout(request)
		if err == nil && checkout.Kind.Hosted() && checkout.Status == billing.CheckoutOpen {
			a.PageOpened(checkout, "page-"+checkout.ID, "")
		}
		return err
	})
	if err != nil {
		return outcome{}, err
	}
	if !checkout.Kind.Hosted() {
		_ = c.showForm(checkout.ID) // a form that cannot be shown is asked for again when a card is typed
	}
	return outcome{accepted: true, checkoutID: checkout.ID}, c.collectAll(nil)
}

// seatsKept is the quantity that the plans page sells.
func (c *memoryCustomer) seatsKept(s step) int {
	a := c.db.load(c.Moment)
	_ = a.Expire() // the request that follows reports a failure
	sub, err := a.Subscription(s.name)
	if err != nil || (!sub.EndedAt.IsZero() && (sub.Status != billing.StatusExpired || s.action == openSignUp)) {
		return 1
	}
	return sub.Quantity
}

// rehearse returns the orders that a good card would pay, and keeps nothing.
func (c *memoryCustomer) rehearse(id string) ([]*billing.Order, error) {
	a := c.db.load(c.Moment)
	checkout := c.db.includeCheckout(a, id)
	checkout.Form.Shown = nil
	var coupon *billing.Coupon
	if checkout.Quote.Coupon != "" {
		coupon = clone(c.db.coupons[checkout.Quote.Coupon])
	}
	err := a.Expire()
	if err != nil {
		return nil, err
	}
	_, orders, err := a.TakeCard(checkout, billing.Card{Gateway: c.at.name, GatewayCardID: "preview"}, true, coupon)
	return orders, err
}

func (c *memoryCustomer) showForm(id string) error {
	delete(c.forms, id)
	orders, err := c.rehearse(id)
	if err != nil {
		return err
	}
	return c.request(func(a *billing.Account) error {
		checkout := c.db.includeCheckout(a, id)
		due := billing.AmountToShow(orders)
		a.ShowCharges(checkout, due)
		err := a.ShowForm(checkout, c.id, "", nil)
		if len(orders) == 0 && !checkout.Quote.Trial.IsZero() {
			due = a.VerifyAmountIn(c.at.name, checkout.Amount.Currency).Minor
		}
		if err == nil {
			c.forms[id] = shownForm{amount: money(due), at: c.Now}
		}
		return err
	})
}

func (c *memoryCustomer) typeCard(id string, how behaviour) (result outcome, err error) {
	if c.Now.Sub(c.forms[id].at) >= day {
		err = c.showForm(id)
		if err != nil {
			return result, err
		}
	}
	result.shown = c.forms[id].amount
	result.quoted = true
	err = c.request(func(a *billing.Account) error { return a.BeginCardTry(c.db.includeCheckout(a, id)) })
	if err == nil {
		err = c.takeCard(id, how)
	}
	if errors.Is(err, billing.ErrAmountRose) {
		err = c.request(func(a *billing.Account) error {
			checkout := c.db.includeCheckout(a, id)
			a.ForgiveCardTry(checkout)
			a.DeclineCard(checkout, billing.ErrAmountRose.Code, billing.DeclineAmountRose)
			return nil
		})
	}
	result.refusal = c.db.checkout(id).LastError
	result.accepted = c.db.checkout(id).Status != billing.CheckoutOpen
	_ = c.showForm(id) // it comes back only after a decline
	return result, err
}

func (c *memoryCustomer) takeCard(id string, how behaviour) error {
	// If the form showed nothing to pay, MercadoPago asks the card's issuer.
	asked := c.at == mercadoPago && !c.db.checkout(id).Form.ShowsCharge()
	card := c.newCard(c.at, how)
	var orders []*billing.Order
	err := c.withCoupon(c.db.checkout(id).Quote.Coupon, func(a *billing.Account, coupon *billing.Coupon) (err error) {
		checkout := c.db.includeCheckout(a, id)
		_, orders, err = a.TakeCard(checkout, card, asked && how == approves, coupon)
		return err
	})
	if err != nil {
		return err
	}
	return c.collectAll(orders)
}
