package main

import (
	"cmp"
	"context"

	"github.com/billingd/billingd/config"
	"github.com/billingd/billingd/internal/link"
	"github.com/billingd/billingd/internal/web/portal"
)

// loadTheme reads the logo and the replacement templates. It needs no database.
func loadTheme(settings *config.Config) (*portal.Theme, error) {
	pages := settings.Pages
	return portal.LoadTheme(portal.Choices{
		Zone: settings.Timezone, Locale: settings.Locale, Colour: pages.Color, Logo: pages.Logo, Folder: pages.Templates,
		Plans: pages.Plans, Drivers: drivers, Sandbox: !settings.Live(),
	})
}

// preparePages comes before the daemon listens.
func (a *app) preparePages(ctx context.Context, settings *config.Config) error {
	theme, err := loadTheme(settings)
	if err != nil {
		return err
	}
	a.theme.Store(theme)
	a.warnOfUnknownPlans(ctx, settings)
	if settings.Live() && settings.HTTP.Listen != "" && settings.HTTP.PublicURL == "" {
		a.log.Warn("http.public_url is not set, so links to checkouts and the portal name the address that billingd listens on")
	}
	return nil
}

// warnOfUnknownPlans refuses nothing, because the API may add such a plan later.
func (a *app) warnOfUnknownPlans(ctx context.Context, settings *config.Config) {
	if len(settings.Pages.Plans) == 0 {
		return
	}
	plans, err := a.cashier.Plans(ctx, catalogueOf(settings, true))
	known := map[string]bool{}
	for _, plan := range plans {
		known[plan.Code] = true
	}
	for _, code := range settings.Pages.Plans {
		if err == nil && !known[code] {
			a.log.Warn("pages.plans names a plan that does not exist", "plan", code)
		}
	}
}

// links makes addresses as the settings now are.
func (a *app) links() link.Maker {
	settings := a.settings.Load()
	return link.Maker{
		Signer:    link.NewSigner(cmp.Or(settings.Pages.Secret.Reveal(), a.linkSecret.Reveal())),
		PublicURL: cmp.Or(settings.HTTP.PublicURL, a.boundURL), Prefix: settings.Pages.Prefix, Lifetime: settings.Pages.LinkLifetime,
	}
}
