package stats

import (
	"maps"
	"math"
	"slices"
	"strconv"
)

const (
	stageRules  = "rules"  // reaching the verdict, without the model
	stageModel  = "model"  // one question to the model
	stageRecord = "record" // committing the decision to the log
	stagePerson = "person" // waiting for an approval or a rejection
	stageServer = "server" // waiting for the result
)

// Stages are the parts of a call that are timed.
var Stages = []string{stageRules, stageModel, stageRecord, stagePerson, stageServer}

const (
	// With this many buckets for each doubling of the time, a percentile is right to within 10%.
	bucketsPerDoubling = 4
	microsPerMilli     = 1000
)

// bucketOf returns the bucket that holds a time.
func bucketOf(microseconds float64) int {
	doublings := math.Log2(max(microseconds, 1))
	return int(math.Ceil(bucketsPerDoubling * doublings))
}

// upperBound returns the longest time in a bucket, in microseconds.
func upperBound(bucket int) float64 {
	return math.Exp2(float64(bucket) / bucketsPerDoubling)
}

// addTime counts how long a stage took once.
func (t Tally) addTime(stage string, microseconds float64) {
	t.add(1, Times, stage, strconv.Itoa(bucketOf(microseconds)))
	t.add(int64(microseconds), TimeSums, stage)
}

// A Histogram has the times that one stage took.
type Histogram struct {
	Count   int64
	buckets map[int]int64
}

// Histogram returns a stage's times.
func (t Tally) Histogram(stage string) Histogram {
	h := Histogram{buckets: map[int]int64{}}
	t.Each(Times, func(labels []string, n int64) {
		if labels[0] != stage {
			return
		}
		bucket, _ := strconv.Atoi(labels[1])
		h.buckets[bucket] = n
		h.Count += n
	})
	return h
}

// UpTo counts the times of at most 2^power microseconds.
func (h Histogram) UpTo(power int) int64 {
	var count int64
	for bucket, n := range h.buckets {
		if bucket <= power*bucketsPerDoubling {
			count += n
		}
	}
	return count
}

// percentile returns the middle of the bucket that holds a percentile, or 0 if there are no times.
func (h Histogram) percentile(percent int64) (milliseconds float64) {
	var seen int64
	for _, bucket := range slices.Sorted(maps.Keys(h.buckets)) {
		seen += h.buckets[bucket]
		if seen*100 >= h.Count*percent {
			// The buckets grow by a factor, so the middle of one is the geometric mean of its bounds.
			middle := math.Sqrt(upperBound(bucket-1) * upperBound(bucket))
			return roundToTwoDigits(middle / microsPerMilli)
		}
	}
	return 0
}

// roundToTwoDigits keeps two significant digits.
func roundToTwoDigits(value float64) float64 {
	text := strconv.FormatFloat(value, 'g', 2, 64)
	rounded, _ := strconv.ParseFloat(text, 64)
	return rounded
}
