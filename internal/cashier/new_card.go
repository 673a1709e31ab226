package cashier

import (
	"context"
	"errors"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/store"
	"github.com/billingd/billingd/worker"
)

// EnterCard ends a checkout's card form, and takes its card as far as the first charge. It returns the
// updated checkout, which after a decline is open again and has a LastError. If the form saved no
// card, EnterCard changes nothing and returns gateways.ErrNoNewCard.
func (c *Cashier) EnterCard(ctx context.Context, checkout *billing.Checkout, entry gateways.CardEntry) (*billing.Checkout, error) {
	if !checkout.Form.Open || c.Moment().CheckoutView(checkout).Status != billing.CheckoutOpen {
		return checkout, nil // a reload of the page, or the second of two clicks
	}
	ctx = context.WithoutCancel(ctx)
	saver, err := ready[gateways.CardSaver](ctx, c, checkout.Gateway, noCardForm)
	if err != nil {
		return nil, err
	}
	entry.ReturnURL = checkout.Form.ReturnURL
	entry.Before = checkout.Form.Before
	card := &newCard{Cashier: c, checkout: checkout, saver: saver, entry: entry}
	err = card.enter(ctx)
	if err != nil && !isCheckoutClosed(err) {
		return nil, err
	}
	return c.store.Checkout(ctx, checkout.ID)
}

// newCard is a card on its way from a form to its first charge.
type newCard struct {
	*Cashier
	checkout *billing.Checkout
	saver    gateways.CardSaver
	// entry has the form's token, which is valid once: for the first charge, or if there is no charge, to validate the card.
	entry gateways.CardEntry

	// The steps fill these in, in this order.
	buyer     buyer
	card      billing.Card
	validated bool
	orders    []*billing.Order
}

func (n *newCard) enter(ctx context.Context) error {
	if err := n.countTry(ctx); err != nil {
		return err
	}
	if err := n.saveAtGateway(ctx); err != nil {
		return n.handleFailure(ctx, err)
	}
	defer n.deleteUnlessKept(ctx, n.saver, n.card)
	n.validate(ctx)
	if err := n.addToAccount(ctx); err != nil {
		return n.handleFailure(ctx, err)
	}
	return n.chargeFirst(ctx)
}

// countTry commits the try before the gateway is asked, so that forms which are sent at the same time cannot exceed the limits.
func (n *newCard) countTry(ctx context.Context) error {
	_, err := n.onCheckout(ctx, n.checkout, func(_ *store.Tx, a *store.Account, checkout *billing.Checkout) error {
		n.buyer = buyerAt(a, checkout.Gateway)
		return a.BeginCardTry(checkout)
	})
	return err
}

func (n *newCard) saveAtGateway(ctx context.Context) error {
	card, err := n.saver.SaveCard(ctx, n.buyer.gatewayID, n.entry)
	if errors.Is(err, gateways.ErrNoNewCard) {
		return err
	}
	card.Gateway = n.checkout.Gateway
	card.GatewayCustomerID = n.buyer.gatewayID
	n.card = card
	return gatewayRefusal(err)
}

// validate asks the issuer about a card whose form showed nothing to pay, where the gateway can. A refusal is never
// held against the card, since an account that may not validate gets the same answer.
func (n *newCard) validate(ctx context.Context) {
	validator, supported := n.saver.(gateways.CardValidator)
	if !supported || n.checkout.Form.ShowsCharge() || !validator.CanValidate(n.card) {
		return
	}
	result := validator.ValidateCard(ctx, billing.Charge{Reference: billing.Reference(store.NewID("val")), Amount: n.checkout.Amount,
		Description: n.Moment().ServiceName, Buyer: n.buyer.Party, Card: n.card, CustomerPresent: true, Token: n.entry.Token, DeviceID: n.entry.DeviceID})
	n.entry.Token = ""
	n.validated = result.Outcome == billing.Paid
	if !n.validated {
		n.log.Warn("a card was not validated; if none ever is, the gateway has not activated validation without a charge",
			"gateway", n.checkout.Gateway, "code", result.Code, "message", result.Message)
		return
	}
	n.card.NotePayment(result)
}

// addToAccount commits the card to the account, with the subscription and the orders that the card is to pay.
func (n *newCard) addToAccount(ctx context.Context) error {
	_, err := n.onCheckout(ctx, n.checkout, func(tx *store.Tx, a *store.Account, checkout *billing.Checkout) error {
		if !checkout.Form.Open { // another request has taken this form's card
			return nil
		}
		return withCoupon(ctx, tx, "coupon", checkout.Quote.Coupon, func(coupon *billing.Coupon) error {
			taken, orders, err := a.TakeCard(checkout, n.card, n.validated, coupon)
			if err != nil {
				return err
			}
			n.card.ID = taken.ID
			n.orders = orders
			return nil
		})
	})
	return err
}

// chargeFirst collects the orders by the path of a renewal. A paid order saves the card, and a decline drops it.
func (n *newCard) chargeFirst(ctx context.Context) error {
	token := &worker.FormToken{CardID: n.card.ID, Token: n.entry.Token, DeviceID: n.entry.DeviceID}
	for _, order := range n.orders {
		if err := n.worker.CollectWith(ctx, order, token); err != nil {
			return err
		}
	}
	return n.worker.UpdatePages(ctx, n.checkout.CustomerID)
}

// handleFailure follows a step that failed. If the cause says nothing about a card, the try does not count.
// If the amount has risen, the form is shown again with the new amount, and no error is returned.
func (n *newCard) handleFailure(ctx context.Context, cause error) error {
	amountRose := errors.Is(cause, billing.ErrAmountRose)
	noCardWasTried := amountRose || errors.Is(cause, gateways.ErrNoNewCard) || billing.IsKind(cause, billing.Unavailable)
	if !noCardWasTried {
		return cause
	}
	_, err := n.onCheckout(ctx, n.checkout, func(_ *store.Tx, a *store.Account, checkout *billing.Checkout) error {
		a.ForgiveCardTry(checkout)
		if amountRose {
			a.DeclineCard(checkout, billing.ErrAmountRose.Code, billing.DeclineAmountRose)
		}
		return nil
	})
	if amountRose || err != nil {
		return err
	}
	return cause
}

// isCheckoutClosed reports whether the cause is only that another request has just completed the checkout.
func isCheckoutClosed(err error) bool {
	refusal, ok := errors.AsType[*billing.Error](err)
	return ok && refusal.Code == "checkout_closed"
}
