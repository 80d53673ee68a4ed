closed_loop: [[third_end, left_end]]
type: [3d]
