package billing

import (
	"cmp"
	"slices"
	"time"
)

// Coupon is a discount that customers can redeem.
type Coupon struct {
	// Code is in upper case; it is looked up in any.
	Code string
	Name string
	Discount
	// Times is the number of periods that it discounts; 0 means for ever.
	Times int
	// ExpiresAt ends new redemptions, not the discounts of earlier ones. Zero means never.
	ExpiresAt time.Time
	// MaxRedemptions of 0 means no cap.
	MaxRedemptions int
	Redemptions    int

	// FromFile marks a coupon that only the settings file may change.
	FromFile  bool
	Archived  bool
	CreatedAt time.Time
}

// Discount is what a coupon takes off a line: PercentOff or AmountOff.
type Discount struct {
	PercentOff Decimal `json:"percent_off,omitempty"`
	AmountOff  Money   `json:"amount_off,omitzero"`
	// AllowSurplus credits to the balance what an AmountOff has over the line.
	AllowSurplus bool `json:"allow_surplus,omitempty"`
	// Plans lists the codes of the plans that it is for; none means all.
	Plans []string `json:"plans,omitempty"`
}

// Check refuses a coupon that cannot be redeemed.
func (c Coupon) Check() error {
	const most = 1_000_000_000
	switch {
	case (c.PercentOff == 0) == (c.AmountOff.Minor == 0):
		return Invalidf("percent_off", "coupon %q needs either percent_off or amount_off, above zero", c.Code)
	case c.PercentOff < 0 || c.PercentOff > hundredPercent:
		return Invalidf("percent_off", "percent_off must be above 0 and at most 100")
	case c.AllowSurplus && c.PercentOff != 0:
		return Invalidf("allow_surplus", "allow_surplus goes with amount_off only")
	case c.Times < 0 || c.Times > most:
		return Invalidf("times", "times must be from 0 (for ever) to %d", most)
	case c.MaxRedemptions < 0 || c.MaxRedemptions > most:
		return Invalidf("max_redemptions", "max_redemptions must be from 0 (no cap) to %d", most)
	}
	err := cmp.Or(checkCode("code", c.Code), CheckText("name", c.Name, 200), checkNotNegative("amount_off", c.AmountOff.Minor))
	for _, plan := range c.Plans {
		err = cmp.Or(err, checkCode("plans", plan))
	}
	return err
}

// Redemption is a coupon on a subscription. It keeps its own copy of the discount.
type Redemption struct {
	ID             string
	CustomerID     string
	SubscriptionID string
	Code, Name     string
	Discount
	// Times is the number of periods to discount, or 0 for all. Used counts those on live orders.
	Times, Used int
	RevokedAt   time.Time
	CreatedAt   time.Time
}

func (r *Redemption) active() bool { return r.RevokedAt.IsZero() && (r.Times == 0 || r.Used < r.Times) }

func (d Discount) covers(terms Terms) bool {
	return (len(d.Plans) == 0 || slices.Contains(d.Plans, terms.Plan)) &&
		(d.PercentOff != 0 || d.AmountOff.Currency == terms.Price.Currency)
}

// discounts uses the subscription's coupons on a period's line. Each works from the undiscounted
// line, and together they take off no more than all of it. What a coupon has over is a surplus
// line without tax, if it allows one and so does the caller.
func (a *Account) discounts(s *Subscription, terms Terms, period Line, withSurplus bool) []Line {
	var lines []Line
	left := period
	for _, r := range a.Redemptions {
		if r.SubscriptionID != s.ID || !r.active() || !r.covers(terms) {
			continue
		}
		wanted := cmp.Or(r.AmountOff.Minor, share(period.listed(), int64(r.PercentOff), int64(hundredPercent)))
		off, surplus := min(wanted, left.listed()), int64(0)
		// Prepaid time can be bought any number of times at once, so there a surplus needs a count of uses.
		if r.AllowSurplus && withSurplus && (period.Kind != TermLine || r.Times > 0) {
			surplus = wanted - off
		}
		if off == 0 && surplus == 0 {
			continue
		}
		line := Line{Kind: DiscountLine, Description: cmp.Or(r.Name, r.Code), SubscriptionID: s.ID, Period: period.Period,
			Start: period.Start, End: period.End, Quantity: One, Coupon: r.Code, RedemptionID: r.ID,
			TaxPercent: period.TaxPercent, TaxInclusive: period.TaxInclusive}.priced(-off)
		// Rounding must not leave a free line with a cent of tax, nor any line below zero.
		line.Net, line.Tax = max(line.Net, -left.Net), max(line.Tax, -left.Tax)
		if off == left.listed() {
			line.Net, line.Tax = -left.Net, -left.Tax
		}
		left.Net, left.Tax = left.Net+line.Net, left.Tax+line.Tax
		r.Used++
		lines = append(lines, line)
		if surplus > 0 {
			lines = append(lines, Line{Kind: SurplusLine, Description: line.Description, SubscriptionID: s.ID,
				Period: period.Period, Quantity: One, Coupon: r.Code, Net: -surplus})
		}
	}
	return lines
}
