package billing

import (
	"slices"
	"time"
)

// CardFormState is how far the buyer has come with a gateway's card form.
type CardFormState struct {
	// Open is set from the showing of a form until its card is taken in. Before and ReturnURL are the form's.
	Open      bool     `json:"open,omitempty"`
	Before    []string `json:"before,omitempty"`
	ReturnURL string   `json:"return_url,omitempty"`
	// Tries counts the cards that were declined.
	Tries int `json:"tries,omitempty"`
	// DeclineReason says why the last card was declined, until the next card is entered.
	DeclineReason DeclineReason `json:"decline_reason,omitempty"`
	// Shown is what the form's page said that the card would be charged, in minor units.
	Shown *int64 `json:"shown,omitempty"`
	// DespitePageID names the open payment page that the buyer was warned about before choosing to continue.
	DespitePageID string `json:"despite_page_id,omitempty"`
	// NewCardID is the card that this try entered, and FormerCardID the default at that time.
	NewCardID    string `json:"new_card_id,omitempty"`
	FormerCardID string `json:"former_card_id,omitempty"`
}

// ShowsCharge reports whether the form's page said that its card would be charged at once.
func (f CardFormState) ShowsCharge() bool { return f.Shown != nil && *f.Shown > 0 }

// CheckTakesCard refuses a checkout that can take no card now.
func (m Moment) CheckTakesCard(c *Checkout) error {
	status := m.CheckoutView(c).Status
	if status != CheckoutOpen || c.Kind.Hosted() {
		return Conflictf("checkout_closed", "the checkout is %s, and takes no card", status)
	}
	return nil
}

// GatewayCustomerID is the customer's id at a gateway, or empty if there is none yet.
func (a *Account) GatewayCustomerID(gateway string) string {
	card := find(a.Cards, func(c *Card) bool { return c.Gateway == gateway })
	if card != nil {
		return card.GatewayCustomerID
	}
	return a.Customer.GatewayIDs[gateway]
}

// ShowForm records that a gateway's card form is being shown, and the customer's id at that gateway.
func (a *Account) ShowForm(c *Checkout, gatewayCustomerID, returnURL string, before []string) error {
	if err := a.CheckCardTry(c); err != nil {
		return err
	}
	if a.Customer.GatewayIDs == nil {
		a.Customer.GatewayIDs = map[string]string{}
	}
	a.Customer.GatewayIDs[c.Gateway] = gatewayCustomerID
	if !c.Form.Open { // else a form that is still open in another tab may have added its card
		c.Form.Before = before
	}
	c.Form.Open = true
	c.Form.ReturnURL = returnURL
	return nil
}

// ShowCharges records the amount that the form's page says will be charged at once. The lowest amount shown is the
// limit, because the card may come from a page that was opened earlier.
func (a *Account) ShowCharges(c *Checkout, amount int64) {
	if c.Form.Shown == nil || amount < *c.Form.Shown {
		c.Form.Shown = &amount
	}
}

// TakeCard adds the card from a checkout's form, and returns the orders to collect with that card now. A recurring
// checkout subscribes on the quoted terms and charges nothing else; coupon is the quote's coupon, or nil. A card
// checkout tries everything that waits for a card. The card is saved when its first charge is paid, or at once if
// there is nothing to charge. If the card is not validated, a trial begins only after a small charge is paid. That
// money goes to the balance.
func (a *Account) TakeCard(c *Checkout, known Card, validated bool, coupon *Coupon) (*Card, []*Order, error) {
	if err := a.CheckTakesCard(c); err != nil {
		return nil, nil, err
	}
	if again := a.recordOf(known); again != nil && !again.disputed() {
		again.BlockedBy = "" // the customer has typed it in again, perhaps rightly this time
	}
	card, err := a.findOrAddCard(known)
	if err != nil {
		return nil, nil, err
	}
	shown := c.Form.Shown
	c.Form = CardFormState{Tries: c.Form.Tries, NewCardID: card.ID}
	orders, err := a.ordersOfForm(c, card, validated, coupon)
	if err != nil {
		return nil, nil, err
	}
	if err := CheckCeiling(shown, orders...); err != nil {
		return nil, nil, err
	}
	for _, o := range slices.Backward(orders) {
		triedNow := a.reached(a.collectAt(o)) && a.openPayment(o) == nil
		if triedNow || o.CardID != "" {
			o.CardID = card.ID
			c.Status = CheckoutPending
			c.OrderID = o.ID
		}
	}
	if c.Status != CheckoutPending {
		a.completeCardCheckout(c)
	}
	return card, orders, nil
}

// ordersOfForm returns the open orders that a checkout's card is to pay.
func (a *Account) ordersOfForm(c *Checkout, card *Card, validated bool, coupon *Coupon) (orders []*Order, err error) {
	switch {
	case c.Kind == RecurringCheckout:
		first, err := a.subscribeQuoted(c, card, validated, coupon)
		if first == nil || err != nil {
			return nil, err
		}
		c.OrderID = first.ID
		orders = []*Order{first}
	case card.usable(a.Now):
		orders, err = a.requestTriesWithCard(card, []Currency{c.Amount.Currency}, true)
	}
	return slices.DeleteFunc(orders, func(o *Order) bool { return o.Status != OrderOpen }), err
}

// checkoutOfCard returns the checkout that waits for the first charge of a card, or nil.
func (a *Account) checkoutOfCard(cardID string) *Checkout {
	return find(a.Checkouts, func(c *Checkout) bool {
		return c.Status == CheckoutPending && cardID != "" && c.Form.NewCardID == cardID
	})
}

// completeCardCheckout ends a card form's checkout, and makes its card the customer's default.
func (a *Account) completeCardCheckout(c *Checkout) {
	c.Status = CheckoutCompleted
	c.LastError = ""
	c.CheckAt = time.Time{}
	a.ForgiveCardTry(c)
	card := a.card(c.Form.NewCardID)
	if card != nil {
		former := a.defaultCard()
		card.Provisional = false
		a.setDefault(card)
		a.announceCard(card, former)
	}
	for _, o := range a.Orders {
		if o.CardID == c.Form.NewCardID {
			o.CardID = ""
		}
	}
}

// dropEnteredCard reopens the form of a card that was just entered and declined.
func (a *Account) dropEnteredCard(cardID string, decline Result) {
	for c := a.checkoutOfCard(cardID); c != nil; c = a.checkoutOfCard(cardID) {
		a.reopenForm(c, decline.Text(), decline.Reason)
	}
}

// DeclineCard notes that a checkout's card was refused before it was saved. The buyer may try another.
func (a *Account) DeclineCard(c *Checkout, code string, reason DeclineReason) {
	if c.Status == CheckoutOpen {
		a.reopenForm(c, code, reason)
	}
}

// reopenForm lets the buyer try again after a decline. A provisional card is removed, and the tries that were
// requested with the declined card are cancelled.
func (a *Account) reopenForm(c *Checkout, lastError string, reason DeclineReason) {
	cardID := c.Form.NewCardID
	c.Status = CheckoutOpen
	c.LastError = lastError
	c.OrderID = ""
	c.Form = CardFormState{Tries: c.Form.Tries + 1, DeclineReason: reason}
	if c.Form.Tries >= maxTriesOnCheckout {
		c.Status = CheckoutFailed
		c.CheckAt = time.Time{}
	}
	card := a.card(cardID)
	if card != nil && card.Provisional {
		card.RemovedAt = a.Now
		card.Provisional = false
	}
	for _, o := range a.Orders {
		if cardID == "" || o.CardID != cardID {
			continue
		}
		o.CardID = ""
		o.ExtraTry = false
		untried := o.LastError == "" && !a.frozen(o)
		if untried && o.Kind == FirstOrder {
			a.void(o)
		}
	}
}
