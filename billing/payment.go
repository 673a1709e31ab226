package billing

import (
	"cmp"
	"strings"
)

// ManualGateway is the gateway of a payment that was made outside the gateways.
const ManualGateway = "manual"

// Payment is one attempt to collect an order. It is stored before the paying call is made.
type Payment struct {
	ID         string
	OrderID    string
	CustomerID string
	Gateway    string
	CardID     string
	Amount     Money
	// ExtraTry marks an attempt that uses no retry step.
	ExtraTry bool
	// Surplus marks money that its order could not take, and that went to the balance.
	Surplus bool
	// DeclineReason is set if the payment was declined.
	DeclineReason DeclineReason
	// FirstRefusal marks a try that the gateway refused to make with the card, unless it refused the order's last try too.
	FirstRefusal bool
	// Request is the gateway client's record of what it sent. It is erased once the attempt is settled.
	Request string
	Attempt
}

// Reference is the name that a payment or a refund has at the gateway.
func Reference(id string) string { return strings.ReplaceAll(id, "_", "") }

// ReferredTo is the id of the payment or checkout that a reference names, or empty if it is not ours.
func ReferredTo(reference string) string {
	for _, prefix := range []string{"pay", "chk"} {
		rest, ok := strings.CutPrefix(reference, prefix)
		if ok {
			return prefix + "_" + rest
		}
	}
	return ""
}

func (a *Account) payment(id string) *Payment {
	return find(a.Payments, func(p *Payment) bool { return p.ID == id })
}

// paidPayment returns the paid payment that has that id at a gateway, or nil.
func (a *Account) paidPayment(gateway, gatewayID string) *Payment {
	return find(a.Payments, func(p *Payment) bool { return p.Status == Paid && p.Gateway == gateway && p.GatewayID == gatewayID })
}

// openPayment returns the order's attempt that is not settled, or nil. While an attempt is open, the order gets no
// other attempt.
func (a *Account) openPayment(o *Order) *Payment {
	return find(a.Payments, func(p *Payment) bool { return p.OrderID == o.ID && p.open() })
}

// cardInFlight reports whether a charge of a card for the order has no result yet.
func (a *Account) cardInFlight(o *Order) bool {
	p := a.openPayment(o)
	return p != nil && p.undecided()
}

// pagePending reports whether the order's page is known to have an unpaid voucher or another pending payment.
func (a *Account) pagePending(o *Order) bool {
	c := a.Checkout(o.CheckoutID)
	return c != nil && c.Status == CheckoutPending
}

// frozen reports whether a payment in flight forbids paying the order in another way, or voiding it.
func (a *Account) frozen(o *Order) bool { return a.cardInFlight(o) || a.pagePending(o) }

// PayOutside books an order as paid by other means than a gateway, such as a bank transfer.
func (a *Account) PayOutside(o *Order, reference string) (*Payment, error) {
	if err := cmp.Or(CheckText("reference", reference, 200), a.checkPayable(o)); err != nil {
		return nil, err
	}
	if o.Status == OrderOpen && a.obsolete(o) {
		return nil, Conflictf("order_not_open", "order %s can no longer be had on its terms; credit the money to the balance instead", o.Number)
	}
	return a.addPaid(o, ManualGateway, reference, o.money(o.AmountDue)), nil
}

func (a *Account) checkPayable(o *Order) error {
	switch {
	case o.Status == OrderFailed && !a.Payable(o):
		return Conflictf("order_not_open", "order %s was given up, and its period is over or something has taken its place; credit the money to the balance instead", o.Number)
	case !a.Payable(o):
		return errNotOpen(o)
	case a.frozen(o):
		return Conflictf("payment_in_flight", "order %s has a payment whose result is not known yet", o.Number)
	}
	return nil
}

// addPaid books money that arrived without an attempt by billingd.
func (a *Account) addPaid(o *Order, gateway, gatewayID string, amount Money) *Payment {
	p := &Payment{ID: a.NewID("pay"), OrderID: o.ID, CustomerID: o.CustomerID, Gateway: gateway, Amount: amount,
		Attempt: Attempt{Status: Paid, GatewayID: gatewayID, CreatedAt: a.Now, SettledAt: a.Now}}
	a.Payments = append(a.Payments, p)
	a.book(o, p)
	return p
}

// book is the only way in which money pays an order, whether by card, page or transfer. If the amount due changed
// after the payment was requested, the balance covers the difference. If the order cannot take the money, the
// money goes to the balance, and the customer and an operator are told.
func (a *Account) book(o *Order, p *Payment) {
	a.Tally.Collected += p.Amount.Minor
	switch {
	case o.Status == OrderFailed && a.Payable(o):
		a.payFailed(o, p.Amount.Minor)
		return
	case o.Status == OrderOpen && a.obsolete(o):
		a.void(o)
	}
	if o.Status == OrderOpen {
		a.setAmountDue(o, p.Amount.Minor)
		a.markPaid(o)
		return
	}
	p.Surplus = true
	a.moveBalance(p.Amount, BalanceSurplus, o.ID, "")
	a.hold(HoldSurplus, p.ID, o.ID, p.Amount.String()+" arrived for an order that was already "+string(o.Status)+", and went to the balance")
	a.raise(a.PaymentView(p), nil, PaymentCredited)
}

// obsolete reports whether an open order can no longer give what it sells: another order has started its
// subscription, or the order relies on credit that has been spent and the customer is now in debt.
func (a *Account) obsolete(o *Order) bool {
	if o.BalanceQuoted && o.BalanceApplied > 0 && a.Customer.Balances[o.Currency] < 0 {
		return true
	}
	if o.Kind != FirstOrder || o.Change == nil {
		return false
	}
	s := a.subscriptionByID(o.Change.SubscriptionID)
	return s.begun() && !o.addsTermTo(s)
}
