package portal

import (
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/internal/cashier"
	"github.com/billingd/billingd/internal/locale"
	"github.com/billingd/billingd/store"
)

// bill is an order in short. Its lines add up to Due.
type bill struct {
	Lines []billLine
	Due   billing.Money
}

type billLine struct {
	Label  string
	Notes  []string
	Amount billing.Money
}

// moneyOf reads an amount of one of billing's views, which is well formed or empty.
func moneyOf(decimal, currency string) billing.Money {
	m, _ := billing.ParseMoney(decimal, billing.Currency(currency))
	return billing.Money{Minor: m.Minor, Currency: billing.Currency(currency)}
}

// billOf shows each line with its tax, as the customer pays it. The invoice sets the tax apart.
func (req *request) billOf(o billing.OrderView) *bill {
	b := &bill{Due: moneyOf(o.AmountDue, o.Currency)}
	applied := moneyOf(o.BalanceApplied, o.Currency)
	for _, line := range o.Lines {
		if line.Kind != billing.DebtLine || applied.Minor == 0 { // else the balance's line says it all
			b.Lines = append(b.Lines, req.billLineOf(line, o.Currency))
		}
	}
	if applied.Minor == 0 {
		return b
	}
	label := "line.debt"
	if applied.Minor > 0 {
		label = "line.balance_used"
	} else if moneyOf(o.Total, o.Currency).Minor < 0 {
		label = "line.balance_moved"
	}
	applied.Minor = -applied.Minor
	b.Lines = append(b.Lines, billLine{Label: req.reader.Text(label), Amount: applied})
	return b
}

func (req *request) billLineOf(line billing.LineView, currency string) billLine {
	label := "line." + string(line.Kind)
	if line.Kind == billing.DiscountLine && line.Coupon == "" {
		label = "line.refunded"
	}
	shown := billLine{Label: req.reader.Text(label, locale.Args{"Name": line.Description}), Amount: moneyOf(line.Total, currency)}
	if line.Quantity != billing.One && line.Quantity != 0 {
		shown.Label += " × " + req.reader.For(shown.Amount.Currency).Decimal(line.Quantity)
	}
	dated := line.Kind == billing.PeriodLine || line.Kind == billing.UsageLine || line.Kind == billing.ChargebackLine
	if dated && !line.PeriodEnd.IsZero() {
		shown.Notes = append(shown.Notes, req.reader.Period(line.PeriodStart, line.PeriodEnd))
	}
	if tax := moneyOf(line.Tax, currency); tax.Minor > 0 {
		shown.Notes = append(shown.Notes, req.reader.Text("line.tax", locale.Args{"Tax": req.reader.Money(tax)}))
	}
	return shown
}

// billOfCheckout is the bill of a checkout's order, or nil. A gateway's page asks for the amount that
// it was made with, whatever the balance has paid since. It uses the account up.
func (req *request) billOfCheckout(a *store.Account, c *billing.Checkout) *bill {
	o := a.Order(c.OrderID)
	if o == nil {
		return nil
	}
	asked := *o
	if c.Kind.Hosted() {
		asked.AmountDue, asked.BalanceApplied = c.Amount.Minor, o.Total-c.Amount.Minor
	}
	b := req.billOf(a.OrderView(&asked))
	if o.Lines[0].Kind == billing.TermLine && o.Change != nil {
		b.Lines[0].Notes = append([]string{req.termOf(a, o)}, b.Lines[0].Notes...)
	}
	return b
}

// termOf words the length of a prepaid purchase, and its dates if it follows time that is left.
func (req *request) termOf(a *store.Account, o *billing.Order) string {
	length := req.reader.Length(o.Change.Terms.Interval)
	a.AssumePaid(o)
	for _, s := range a.Subscriptions {
		for _, bought := range s.Bought {
			if bought.OrderID == o.ID && bought.Start.After(a.Now) {
				return length + " · " + req.reader.Period(bought.Start, bought.End)
			}
		}
		for i, term := range a.SubscriptionView(s).QueuedTerms {
			if s.Queued[i].OrderID == o.ID {
				return length + " · " + req.reader.Period(term.StartsAt, term.EndsAt)
			}
		}
	}
	return length
}

// billOfAll puts the orders, which are in one currency, on one bill. It is nil if there are none.
func (req *request) billOfAll(orders []billing.OrderView) *bill {
	if len(orders) == 0 {
		return nil
	}
	all := req.billOf(orders[0])
	for _, o := range orders[1:] {
		b := req.billOf(o)
		all.Lines = append(all.Lines, b.Lines...)
		all.Due.Minor += b.Due.Minor
	}
	return all
}

// price is what a subscription costs for each interval.
type price struct {
	Amount   billing.Money
	Interval billing.Interval
	PlusTax  bool
}

func priceOf(terms billing.Terms, quantity int, taxed bool) price {
	return price{billing.Money{Minor: terms.Price.Minor * int64(quantity), Currency: terms.Price.Currency}, terms.Interval, taxed && !terms.TaxInclusive}
}

// offer is what a buyer agrees to by entering a card.
type offer struct {
	Plan  string
	Price price
	// Bill is due today, or at TrialEnd. Without a trial, Renewal is the day of the next charge.
	Bill              *bill
	TrialEnd, Renewal time.Time
	// Verify is charged to the balance before a trial: always, or if the card cannot be checked for nothing.
	Verify       billing.Money
	AlwaysVerify bool
	Metered      bool
}

func (req *request) offerOf(preview cashier.Offer) *offer {
	s, terms := preview.Subscription, preview.Renewal
	o := &offer{Plan: terms.PlanName, Price: priceOf(terms, s.Quantity, s.TaxPercent != "0"), Bill: req.billOf(preview.First), Metered: len(terms.Meters) > 0}
	if s.OnTrial {
		o.TrialEnd = *s.TrialEndsAt
		o.Verify = preview.Verify
		o.AlwaysVerify = preview.AlwaysVerify
	} else if s.NextBillingDate != nil {
		o.Renewal = *s.NextBillingDate
	}
	return o
}
