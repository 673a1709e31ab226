package store

import "github.com/billingd/billingd/billing"

// These tables map each column to its field. In a table that belongs to a customer, customer_id is the second column,
// so that an unreadable row can still be traced to its customer.

var plans = newTable("plans", func(p *billing.Plan) (fixed, changing []column) {
	return []column{{"code", &p.Code}, {"created_at", at(&p.CreatedAt)}}, []column{
		{"name", &p.Name}, {"description", &p.Description}, {"currency", text(&p.Price.Currency)}, {"price", &p.Price.Minor},
		{"every", (*interval)(&p.Interval)}, {"tax_inclusive", &p.TaxInclusive}, {"trial", (*interval)(&p.Trial)},
		{"setup_fee", &p.SetupFee}, {"old_price", &p.OldPrice}, {"details", doc(&p.Details)}, {"features", doc(&p.Features)},
		{"tax_percent", doc(&p.TaxPercent)}, {"metadata", doc(&p.Metadata)}, {"from_file", &p.FromFile}, {"archived", &p.Archived},
	}
})

var coupons = newTable("coupons", func(c *billing.Coupon) (fixed, changing []column) {
	return []column{{"code", &c.Code}, {"created_at", at(&c.CreatedAt)}}, []column{
		{"name", &c.Name}, {"discount", doc(&c.Discount)}, {"times", &c.Times}, {"expires_at", at(&c.ExpiresAt)},
		{"max_redemptions", &c.MaxRedemptions}, {"redemptions", &c.Redemptions}, {"from_file", &c.FromFile}, {"archived", &c.Archived},
	}
})

var customers = newTable("customers", func(c *billing.Customer) (fixed, changing []column) {
	return []column{{"id", &c.ID}, {"created_at", at(&c.CreatedAt)}}, []column{
		{"name", &c.Name}, {"email", &c.Email}, {"phone", &c.Phone}, {"document", &c.Document}, {"billing_lines", doc(&c.Lines)},
		{"locale", &c.Locale}, {"tax_percent", (*decimal)(&c.TaxPercent)}, {"trial_ends_at", at(&c.TrialEndsAt)},
		{"free_trial_used", &c.FreeTrialUsed}, {"whatsapp_opt_in", &c.WhatsApp}, {"gateway_ids", doc(&c.GatewayIDs)}, {"balances", doc(&c.Balances)},
		{"tax_given", &c.TaxGiven}, {"debts", doc(&c.Debts)}, {"debt_currency", text(&c.DebtCurrency)}, {"debt_review_at", at(&c.DebtReviewAt)},
		{"card_tries", doc(&c.CardTries)},
		{"email_from_checkout", &c.EmailFromCheckout}, {"phone_from_checkout", &c.PhoneFromCheckout}, {"link_series", &c.LinkSeries},
	}
})

var cards = newTable("cards", func(c *billing.Card) (fixed, changing []column) {
	fixed = []column{
		{"id", &c.ID}, {"customer_id", &c.CustomerID}, {"gateway", &c.Gateway}, {"gateway_customer_id", &c.GatewayCustomerID},
		{"created_at", at(&c.CreatedAt)},
	}
	return fixed, []column{
		{"gateway_card_id", &c.GatewayCardID}, {"brand", &c.Brand}, {"last_four", &c.LastFour}, {"expiry_month", &c.ExpiryMonth},
		{"expiry_year", &c.ExpiryYear}, {"first_payment_id", &c.FirstPaymentID}, {"network_id", &c.NetworkID},
		{"is_default", &c.Default}, {"blocked_by", &c.BlockedBy}, {"gone", &c.Gone}, {"declines", doc(&c.Declines)},
		{"expiry_warned", &c.ExpiryWarned}, {"removed_at", at(&c.RemovedAt)}, {"provisional", &c.Provisional},
		{"refused", &c.Refused}, {"issuer_id", &c.IssuerID}, {"first_network_id", &c.FirstNetworkID}, {"network_link_id", &c.NetworkLinkID},
	}
})

var subscriptions = newTable("subscriptions", func(s *billing.Subscription) (fixed, changing []column) {
	return []column{{"id", &s.ID}, {"customer_id", &s.CustomerID}, {"name", &s.Name}, {"created_at", at(&s.CreatedAt)}}, []column{
		{"kind", text(&s.Kind)}, {"plan", &s.Plan}, {"plan_name", &s.PlanName}, {"currency", text(&s.Price.Currency)},
		{"price", &s.Price.Minor}, {"every", (*interval)(&s.Interval)}, {"tax_inclusive", &s.TaxInclusive}, {"meters", doc(&s.Meters)},
		{"quantity", &s.Quantity}, {"tax_percent", (*decimal)(&s.TaxPercent)}, {"setup_fee", &s.SetupFee}, {"status", text(&s.Status)},
		{"anchor", at(&s.Anchor)}, {"billing_day", &s.BillingDay}, {"period_start", at(&s.PeriodStart)}, {"period_end", at(&s.PeriodEnd)},
		{"restarts", doc(&s.Restarts)}, {"periods", &s.Periods}, {"paid_order_id", &s.PaidOrderID}, {"trial_ends_at", at(&s.TrialEndsAt)}, {"ends_at", at(&s.EndsAt)},
		{"cancelled_at", at(&s.CancelledAt)}, {"cancel_reason", &s.CancelReason}, {"ended_at", at(&s.EndedAt)},
		{"awaits_card", &s.AwaitsCard}, {"next_cycle", doc(&s.Next)}, {"price_change", doc(&s.PriceChange)},
		{"queued_terms", doc(&s.Queued)}, {"usage", doc(&s.Usage)}, {"usage_resets_at", at(&s.UsageResetsAt)},
		{"reminded_of", at(&s.RemindedOf)}, {"imported", &s.Imported}, {"imported_card_id", &s.ImportedCardID},
		{"bill_at", at(&s.BillAt)}, {"review_at", at(&s.ReviewAt)}, {"plan_tax_percent", doc(&s.PlanTaxPercent)},
		{"grants", &s.Grants}, {"later_prices", doc(&s.LaterPrices)}, {"bought", doc(&s.Bought)}, {"usage_calendar", doc(&s.UsageCalendar)},
		{"stopped_by", &s.StoppedBy}, {"disputes", doc(&s.Disputes)}, {"nothing_paid", &s.NothingPaid},
		{"last_period_free", &s.LastPeriodFree}, {"imported_until", at(&s.ImportedUntil)}, {"own_price", &s.OwnPrice},
	}
})

var redemptions = newTable("redemptions", func(r *billing.Redemption) (fixed, changing []column) {
	return []column{{"id", &r.ID}, {"customer_id", &r.CustomerID}, {"code", &r.Code}, {"created_at", at(&r.CreatedAt)}}, []column{
		{"subscription_id", &r.SubscriptionID}, {"name", &r.Name}, {"discount", doc(&r.Discount)}, {"times", &r.Times},
		{"used", &r.Used}, {"revoked_at", at(&r.RevokedAt)}, {"every", (*interval)(&r.Interval)}, {"used_seconds", &r.UsedSeconds},
		{"provisional", &r.Provisional}, {"uncounted", &r.Uncounted},
	}
})

var orders = newTable("orders", func(o *billing.Order) (fixed, changing []column) {
	fixed = []column{
		{"id", &o.ID}, {"customer_id", &o.CustomerID}, {"position", &o.Position}, {"number", &o.Number}, {"kind", text(&o.Kind)},
		{"currency", text(&o.Currency)}, {"buyer", doc(&o.Buyer)}, {"seller", doc(&o.Seller)}, {"locale", &o.Locale},
		{"lines", doc(&o.Lines)}, {"tax", &o.Tax}, {"total", &o.Total}, {"chargeback_id", &o.ChargebackID},
		{"created_at", at(&o.CreatedAt)},
	}
	return fixed, []column{
		{"status", text(&o.Status)}, {"closed_at", at(&o.ClosedAt)}, {"try_at", at(&o.TryAt)}, {"failed_at", at(&o.FailedAt)},
		{"step", &o.Step}, {"extra_try", &o.ExtraTry}, {"deferred_since", at(&o.DeferredSince)}, {"deferred_by", &o.DeferredBy},
		{"last_error", &o.LastError}, {"lease_owner", &o.Lease.Owner}, {"lease_until", at(&o.Lease.Until)},
		{"collect_at", at(&o.CollectAt)}, {"refunded", &o.Refunded}, {"credited", &o.Credited}, {"granted_seconds", &o.GrantedSeconds},
		{"checkout_id", &o.CheckoutID}, {"due_since", at(&o.DueSince)}, {"cleared_at", at(&o.ClearedAt)},
		{"faulted", &o.Faulted}, {"balance_applied", &o.BalanceApplied}, {"amount_due", &o.AmountDue}, {"balance_quoted", &o.BalanceQuoted},
		{"debt", &o.Debt}, {"give_up_at", at(&o.GiveUpAt)}, {"card_id", &o.CardID}, {"tried_cards", doc(&o.TriedCards)},
		{"taken_back_seconds", &o.TakenBackSeconds}, {"credited_before", &o.CreditedBefore}, {"change", doc(&o.Change)},
		{"decline_reason", text(&o.DeclineReason)}, {"step_came_at", at(&o.StepCameAt)},
	}
})

var items = newTable("items", func(i *billing.Item) (fixed, changing []column) {
	fixed = []column{
		{"id", &i.ID}, {"customer_id", &i.CustomerID}, {"currency", text(&i.Currency)}, {"line", doc(&i.Line)},
		{"due_at", at(&i.DueAt)}, {"created_at", at(&i.CreatedAt)},
	}
	return fixed, []column{{"closed_at", at(&i.ClosedAt)}, {"order_id", &i.OrderID}}
})

func attemptColumns(t *billing.Attempt, others ...column) []column {
	return append(others, []column{
		{"status", text(&t.Status)}, {"gateway_id", &t.GatewayID}, {"code", &t.Code}, {"message", &t.Message},
		{"lease_owner", &t.Lease.Owner}, {"lease_until", at(&t.Lease.Until)}, {"check_at", at(&t.CheckAt)}, {"settled_at", at(&t.SettledAt)},
	}...)
}

var payments = newTable("payments", func(p *billing.Payment) (fixed, changing []column) {
	fixed = []column{
		{"id", &p.ID}, {"customer_id", &p.CustomerID}, {"order_id", &p.OrderID}, {"gateway", &p.Gateway}, {"card_id", &p.CardID},
		{"currency", text(&p.Amount.Currency)}, {"amount", &p.Amount.Minor}, {"extra_try", &p.ExtraTry}, {"created_at", at(&p.CreatedAt)},
	}
	return fixed, attemptColumns(&p.Attempt, column{"request", &p.Request}, column{"surplus", &p.Surplus},
		column{"decline_reason", text(&p.DeclineReason)}, column{"first_refusal", &p.FirstRefusal})
})

var refunds = newTable("refunds", func(r *billing.Refund) (fixed, changing []column) {
	fixed = []column{
		{"id", &r.ID}, {"customer_id", &r.CustomerID}, {"order_id", &r.OrderID}, {"payment_id", &r.PaymentID}, {"gateway", &r.Gateway},
		{"currency", text(&r.Amount.Currency)}, {"amount", &r.Amount.Minor}, {"tax", &r.Tax}, {"to_payment", &r.ToPayment},
		{"to_balance", &r.ToBalance}, {"reason", &r.Reason}, {"chargeback", &r.Chargeback}, {"created_at", at(&r.CreatedAt)},
	}
	return fixed, attemptColumns(&r.Attempt, column{"position", &r.Position}, column{"number", &r.Number})
})

var balanceEntries = newTable("balance_entries", func(e *billing.BalanceEntry) (fixed, changing []column) {
	return []column{
		{"id", &e.ID}, {"customer_id", &e.CustomerID}, {"currency", text(&e.Amount.Currency)}, {"amount", &e.Amount.Minor},
		{"reason", text(&e.Reason)}, {"order_id", &e.OrderID}, {"note", &e.Note}, {"created_at", at(&e.CreatedAt)},
	}, nil
})

var holds = newTable("holds", func(h *billing.Hold) (fixed, changing []column) {
	fixed = []column{
		{"id", &h.ID}, {"customer_id", &h.CustomerID}, {"kind", text(&h.Kind)}, {"subject_id", &h.SubjectID},
		{"order_id", &h.OrderID}, {"created_at", at(&h.CreatedAt)},
	}
	return fixed, []column{
		{"reason", &h.Reason}, {"settled_at", at(&h.SettledAt)}, {"decision", text(&h.Decision)}, {"evidence", &h.Evidence},
		{"decided_by", &h.DecidedBy}, {"note", &h.Note},
	}
})

var checkouts = newTable("checkouts", func(c *billing.Checkout) (fixed, changing []column) {
	fixed = []column{
		{"id", &c.ID}, {"customer_id", &c.CustomerID}, {"kind", text(&c.Kind)}, {"gateway", &c.Gateway},
		{"currency", text(&c.Amount.Currency)}, {"amount", &c.Amount.Minor}, {"return_urls", doc(&c.Return)},
		{"expires_at", at(&c.ExpiresAt)}, {"created_at", at(&c.CreatedAt)},
	}
	return fixed, []column{
		{"status", text(&c.Status)}, {"last_error", &c.LastError}, {"order_id", &c.OrderID}, {"subscription_id", &c.SubscriptionID},
		{"gateway_id", &c.GatewayID}, {"gateway_url", &c.GatewayURL}, {"pending_id", &c.PendingID}, {"form", doc(&c.Form)},
		{"check_at", at(&c.CheckAt)}, {"withdrawn", &c.Withdrawn}, {"suspension", &c.Suspension},
		{"to_balance", &c.ToBalance}, {"quote", doc(&c.Quote)},
	}
})
