made_by: {}
scores: []
