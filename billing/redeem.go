package billing

import "time"

func couponRefusal(code, message string) error {
	return &Error{Kind: Conflict, Code: code, Field: "coupon", Message: message}
}

// CheckCoupon says why the customer could not redeem a coupon, for some terms if those are not nil.
// An account with no customer yet stands for a new one.
func (a *Account) CheckCoupon(coupon *Coupon, terms *Terms) error {
	name := "coupon " + coupon.Code
	earlier := a.redemption(coupon.Code)
	switch {
	case coupon.Archived:
		return couponRefusal("coupon_archived", name+" is archived")
	case a.reached(coupon.ExpiresAt):
		return couponRefusal("coupon_expired", name+" expired on "+a.local(coupon.ExpiresAt).Format(time.DateOnly))
	case earlier != nil && !a.neverBegan(earlier):
		return couponRefusal("coupon_already_redeemed", "the customer has already redeemed "+name)
	case earlier == nil && coupon.MaxRedemptions > 0 && coupon.Redemptions >= coupon.MaxRedemptions:
		return couponRefusal("coupon_exhausted", name+" has been redeemed as often as it can be")
	case terms != nil && !coupon.covers(*terms):
		return couponRefusal("coupon_not_applicable", name+" is not for plan \""+terms.Plan+"\" in "+string(terms.Price.Currency))
	}
	return nil
}

func (a *Account) redemption(code string) *Redemption {
	return find(a.Redemptions, func(r *Redemption) bool { return r.Code == code })
}

// neverBegan reports whether the coupon went to a subscription that did not get past its first
// payment. The customer may then bring it to another try.
func (a *Account) neverBegan(r *Redemption) bool {
	return r.Used == 0 && a.subscriptionByID(r.SubscriptionID).PeriodEnd.IsZero()
}

// Redeem puts a coupon on a subscription, from its next order on, and counts that in the coupon.
func (a *Account) Redeem(s *Subscription, coupon *Coupon, keepOthers bool) (*Redemption, error) {
	if !s.live() && s.Status != StatusExpired {
		return nil, errEnded(s)
	}
	terms := &s.Terms
	if s.Next != nil && s.Next.Terms != nil {
		terms = s.Next.Terms
	}
	if s.Kind == Prepaid && s.Status != StatusPending { // its next purchase may be of any plan
		terms = nil
		if off := coupon.AmountOff; off.Minor != 0 && off.Currency != s.Price.Currency {
			terms = &s.Terms
		}
	}
	if err := a.CheckCoupon(coupon, terms); err != nil {
		return nil, err
	}
	if !keepOthers {
		a.revokeAll(s)
	}
	r := a.redemption(coupon.Code)
	if r == nil {
		r = &Redemption{ID: a.NewID("red"), CustomerID: a.Customer.ID, Code: coupon.Code, CreatedAt: a.Now}
		a.Redemptions = append(a.Redemptions, r)
		coupon.Redemptions++
	}
	r.SubscriptionID, r.Name, r.Discount, r.Times, r.RevokedAt = s.ID, coupon.Name, coupon.Discount, coupon.Times, time.Time{}
	a.raise(a.RedemptionView(r), nil, CouponApplied)
	return r, nil
}

func (a *Account) revokeAll(s *Subscription) {
	for _, r := range a.Redemptions {
		if r.SubscriptionID == s.ID && r.RevokedAt.IsZero() {
			r.RevokedAt = a.Now
		}
	}
}

// Revoke takes a coupon off a subscription's later orders. The code is in upper case.
func (a *Account) Revoke(s *Subscription, code string) (*Redemption, error) {
	r := a.redemption(code)
	if r == nil || r.SubscriptionID != s.ID {
		return nil, NotFoundf("coupon", "subscription %q has no coupon %s", s.Name, code)
	}
	r.RevokedAt = sooner(r.RevokedAt, a.Now)
	return r, nil
}

func (a *Account) returnCouponUse(line Line) {
	if r := find(a.Redemptions, func(r *Redemption) bool { return r.ID == line.RedemptionID }); r != nil {
		r.Used--
	}
}
