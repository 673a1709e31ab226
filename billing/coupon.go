package billing

import (
	"cmp"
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
