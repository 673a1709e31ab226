package mercadopago

import (
	"fmt"
	"maps"
	"net/http"
	"slices"

	"github.com/billingd/billingd/internal/sandbox/simulator/core"
)

type site struct {
	id, country string
	decimals    int
	// The minimums of most cards and of the most demanding card hold under CardMinimums. They are in minor units.
	usualMinimum, highestMinimum int64
}

var sites = map[string]site{
	"ARS": {"MLA", "AR", 2, 300, 1500}, "BRL": {"MLB", "BR", 2, 50, 50}, "MXN": {"MLM", "MX", 2, 500, 1000}, "PEN": {"MPE", "PE", 2, 100, 100},
	"UYU": {"MLU", "UY", 2, 100, 1500}, "CLP": {"MLC", "CL", 0, 950, 1000}, "COP": {"MCO", "CO", 0, 1000, 1600},
}

func siteOf(currency string) (site, error) {
	found, ok := sites[currency]
	if !ok {
		return site{}, fmt.Errorf("no MercadoPago site has currency %q: use one of %v", currency, slices.Sorted(maps.Keys(sites)))
	}
	return found, nil
}

func (d *Driver) user(call) core.Reply {
	return core.JSON(http.StatusOK, struct {
		ID       int    `json:"id"`
		Nickname string `json:"nickname"`
		Email    string `json:"email"`
		Country  string `json:"country_id"`
		Site     string `json:"site_id"`
	}{collectorID, "TESTSELLER", "seller@example.com", d.site.country, d.site.id})
}
