// Package examples holds the sample files, so that the demo can play them from the bare binary.
package examples

import "embed"

// Files has the sample settings and subscribers.
//
//go:embed billingd.yaml subscribers.csv
var Files embed.FS
