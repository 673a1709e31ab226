package portal

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/internal/cashier"
	"github.com/billingd/billingd/store"
)

type savedCard struct {
	ID, Label string
	// Expiry is "12/2029", or empty where the gateway does not tell.
	Expiry                   string
	Default, Usable, Expired bool
}

var brandNames = map[string]string{"visa": "Visa", "debvisa": "Visa", "master": "Mastercard", "mastercard": "Mastercard", "debmaster": "Mastercard", "amex": "American Express"}

func (v *visit) savedCards(a *store.Account) (cards []savedCard) {
	year, month, _ := v.moment.Now.In(v.moment.Zone).Date()
	for _, c := range a.CardViews() {
		card := savedCard{ID: c.ID, Default: c.Default, Usable: c.Usable, Label: cmp.Or(brandNames[strings.ToLower(c.Brand)], c.Brand, v.reader.Text("cards.unnamed"))}
		if c.LastFour != "" {
			card.Label += " ••••\u00a0" + c.LastFour
		}
		if c.ExpiryYear != 0 {
			card.Expiry, card.Expired = fmt.Sprintf("%02d/%d", c.ExpiryMonth, c.ExpiryYear), c.ExpiryYear*12+c.ExpiryMonth < year*12+int(month)
		}
		cards = append(cards, card)
	}
	return cards
}

type cardsPage struct {
	Cards []savedCard
	// Gateways lists those at which a new card would be of use.
	Gateways []string
}

// gatewaysInUse lists the gateways that the customer pays through, or has.
func (v *visit) gatewaysInUse(a *store.Account) (names []string) {
	for _, s := range a.Subscriptions {
		if s.EndedAt.IsZero() {
			names = append(names, v.gatewayOf(s.Price.Currency))
		}
	}
	for _, o := range a.Orders {
		names = append(names, v.gatewayOf(o.Currency))
	}
	for _, c := range a.CardViews() {
		names = append(names, c.Gateway)
	}
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" })
}

func (v *visit) cards(a *store.Account) error {
	return v.show("cards.html", "cards", cardsPage{v.savedCards(a), v.gatewaysInUse(a)})
}

func (v *visit) addCard(a *store.Account) error {
	if !slices.Contains(v.gatewaysInUse(a), v.value("gateway")) {
		return errNotFound
	}
	gateway, _ := v.moment.Gateway(v.value("gateway"))
	var request cashier.CheckoutRequest
	request.Kind = billing.CardCheckout
	return v.openCheckout(gateway.Currency, "/cards", request)
}

func (v *visit) makeDefault(*store.Account) error {
	return v.submit("/cards", func(ctx context.Context) (string, error) {
		_, err := v.Cashier.MakeDefault(ctx, v.customer.ID, v.r.PathValue("id"))
		return v.withNotice("/cards", good, "notice.card_default"), err
	})
}

type removalPage struct {
	Card savedCard
	// Needed is set if a subscription would be left with no card to renew on.
	Needed bool
}

func (v *visit) cardRemoval(a *store.Account) error {
	cards := v.savedCards(a)
	i := slices.IndexFunc(cards, func(c savedCard) bool { return c.ID == v.r.PathValue("id") })
	if i < 0 {
		return errNotFound
	}
	renews := slices.ContainsFunc(a.Subscriptions, func(s *billing.Subscription) bool { return a.SubscriptionView(s).NextBillingDate != nil })
	return v.show("remove.html", "cards", removalPage{cards[i], renews && len(cards) == 1})
}

func (v *visit) removeCard(*store.Account) error {
	return v.submit("/cards", func(ctx context.Context) (string, error) {
		_, err := v.Cashier.RemoveCard(ctx, v.customer.ID, v.r.PathValue("id"))
		return v.withNotice("/cards", good, "notice.card_removed"), err
	})
}
